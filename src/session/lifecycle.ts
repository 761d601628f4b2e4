import { StoreweaveError } from '../errors/storeweave-error';
import { toApplicationRow } from '../model/values/properties';
import type { UnitOfWork } from '../unit/unit-of-work';
import type { SessionParts } from './parts';
import type { LiveContext, SessionState } from './state/session-state';
import type { SessionSettings, StateOptions } from './state/settings';
import { firstEdit } from './tracking/edit-watcher';
import type { Entry } from './tracking/entry';
import type { ReportedChange } from './types';

export function beginUnit(
  { coordinator, limits }: SessionSettings,
  { isolation, readOnly }: StateOptions,
  context: LiveContext,
): UnitOfWork {
  return coordinator.begin({ isolation, readOnly, context, maxRows: limits.maxUnitRows });
}

/**
 * Commits or rolls back a session's unit of work, calls the hooks around that, and starts the next.
 */
export class Lifecycle {
  private readonly state: SessionState;
  /** The changes to tell the `afterCommit` hooks of. */
  private report: ReportedChange[] = [];

  constructor(
    private readonly parts: SessionParts,
    /** `transact` commits and rolls back, and the session has just that one unit. */
    private readonly isManaged: boolean,
  ) {
    this.state = parts.state;
    this.protectCounters();
  }

  async commit(): Promise<void> {
    this.assertOwnsUnit('commit', 'Return from the function');
    if (this.state.hasEnded) this.state.assertWritable();
    try {
      await this.beforeCommit();
      await this.state.unit.commit();
    } catch (error) {
      await this.rollback();
      throw error;
    }
    await this.afterCommit();
  }

  async rollback(): Promise<void> {
    this.assertOwnsUnit('rollback', 'Throw from the function');
    if (this.state.hasEnded) return;
    await this.beforeRollback();
    await this.state.unit.rollback();
    await this.afterRollback();
  }

  /** Drops what was not committed. */
  async close(): Promise<void> {
    const { state, parts } = this;
    if (this.isManaged || state.hasEnded) return;
    if (state.isTracking) {
      await parts.flusher.idle();
      if (state.isExposed) parts.identityMap.detectChanges();
      if (parts.flusher.hasPendingEdits || state.unit.changes().length > 0) {
        state.settings.logger.warn(
          {},
          'A session was closed with changes that were not committed. Call commit() to keep them.',
        );
        await this.rollback();
      }
    }
    this.end();
    await state.unit.rollback();
  }

  async beforeCommit(): Promise<void> {
    const { state, parts } = this;
    const { hooks } = parts;
    if (!state.isTracking) return;
    await this.flushAll();
    if (hooks.has('beforeCommit')) {
      const changes = this.changes();
      if (changes.length > 0) await hooks.run('beforeCommit', { changes });
      await this.flushAll();
    }
    if (this.isManaged) state.beginCommit();
    if (hooks.has('afterCommit')) this.report = this.changes();
  }

  async afterCommit(): Promise<void> {
    const { state, parts, report } = this;
    this.report = [];
    if (state.isTracking) parts.identityMap.afterCommit();
    const isLast = this.isManaged && state.isTracking && state.isExposed;
    const released = isLast ? [...parts.identityMap.all()] : [];
    this.next();
    if (report.length > 0) {
      const notify = (): Promise<void> => parts.hooks.notify('afterCommit', { changes: report });
      await (isLast ? parts.editWatcher.watchDuring(released, notify) : notify());
    }
    this.reportLateEdits(released);
  }

  async beforeRollback(): Promise<void> {
    if (!this.state.isTracking) return;
    this.state.cancelCommit();
    await this.parts.flusher.idle();
    await this.parts.hooks.notify('beforeRollback', {});
  }

  async afterRollback(): Promise<void> {
    const { state, parts } = this;
    const wasTracking = state.isTracking;
    this.report = [];
    if (wasTracking) {
      parts.identityMap.afterRollback();
      parts.graph.clear();
    }
    this.next();
    if (wasTracking) await parts.hooks.notify('afterRollback', {});
  }

  private async flushAll(): Promise<void> {
    const { state, parts } = this;
    // An open session keeps late writes for its next unit, and its commit may be called from within
    // one of its calls.
    if (!this.isManaged || (!state.isExposed && parts.hooks.isEmpty)) {
      return parts.flusher.flush(true);
    }
    do {
      await parts.finishCalls();
      await parts.flusher.flush(true);
      // For what was edited while that flush was waiting for a store.
      await parts.flusher.flush(true);
    } while (parts.shared.hasOpenCalls);
  }

  /** The unit is saved, so nothing can be thrown any more. */
  private reportLateEdits(entries: readonly Entry[]): void {
    const column = firstEdit(entries);
    if (!column) return;
    this.state.settings.logger.error(
      { entity: column.entity.name, field: column.property },
      'An entity was edited during or after its commit, and that edit was not saved. Await the code that makes it, or use app.transact.',
    );
  }

  private next(): void {
    const { state } = this;
    if (this.isManaged) return this.end();
    const { settings, options, context } = state;
    state.startUnit(beginUnit(settings, options, context));
    this.protectCounters();
  }

  /** Only trusted code may move the shared counters of generated keys by choosing a key. */
  private protectCounters(): void {
    if (!this.parts.policy.trusted) this.state.unit.leaveCounters();
  }

  private end(): void {
    const { state, parts } = this;
    if (state.isTracking) parts.identityMap.detachAll();
    state.end();
  }

  private changes(): ReportedChange[] {
    const changes = this.state.unit.changes().filter(({ entity }) => entity.origin !== 'system');
    return changes.map(({ entity, before, after }) => ({
      entity: entity.class,
      kind: !before ? 'insert' : after ? 'update' : 'delete',
      key: toApplicationRow(entity.key, after ?? before ?? {}),
      before: before && toApplicationRow(entity.columns, before),
      after: after && toApplicationRow(entity.columns, after),
    }));
  }

  private assertOwnsUnit(method: string, remedy: string): void {
    if (!this.isManaged) return;
    const message = `This session belongs to transact() or to a mutation, which will ${method} it. ${remedy} instead.`;
    throw new StoreweaveError('BAD_USER_INPUT', message);
  }
}

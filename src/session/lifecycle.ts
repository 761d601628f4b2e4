import type { UnitOfWork } from '../unit/unit-of-work';
import { StoreweaveError } from '../errors/storeweave-error';
import type { ReportedChange } from './hooks';
import { copyRow } from '../model/values/copy';
import type { SessionOptions, SessionSettings } from './options';
import type { Entry } from './tracking/entry';
import { firstEdit } from './tracking/lost-edits';
import type { LiveContext, SessionState } from './state';

export function beginUnit(
  { coordinator, limits }: SessionSettings,
  { isolation, readOnly }: SessionOptions,
  context: LiveContext,
): UnitOfWork {
  return coordinator.begin({ isolation, readOnly, context, maxRows: limits.maxUnitRows });
}

/** The ends of a session's units of work. */
export class Lifecycle {
  private report: ReportedChange[] = [];

  constructor(
    private readonly state: SessionState,
    /** `transact` commits and rolls back, and the session has just that one unit. */
    private readonly isManaged: boolean,
  ) {}

  async commit(): Promise<void> {
    this.assertOwnsUnit('commit', 'Return from the function');
    if (this.state.ended) this.state.assertWritable();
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
    if (this.state.ended) return;
    await this.beforeRollback();
    await this.state.unit.rollback();
    await this.afterRollback();
  }

  /** Drops what was not committed. */
  async close(): Promise<void> {
    const { state } = this;
    if (this.isManaged || state.ended) return;
    if (state.isTracking) {
      await state.flusher.idle();
      if (state.exposed) state.identityMap.touchModified();
      if (state.hasPendingEdits || state.unit.changes().length > 0) {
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
    const { state } = this;
    const { hooks } = state;
    if (!state.isTracking) return;
    await this.flushAll();
    if (hooks.has('beforeCommit')) {
      const changes = this.changes();
      if (changes.length > 0) await hooks.run('beforeCommit', { changes });
      await this.flushAll();
    }
    state.isCommitting = this.isManaged;
    if (hooks.has('afterCommit')) this.report = this.changes();
  }

  async afterCommit(): Promise<void> {
    const { state, report } = this;
    this.report = [];
    if (state.isTracking) state.identityMap.afterCommit();
    const isLast = this.isManaged && state.isTracking && state.exposed;
    const released = isLast ? [...state.identityMap.all()] : [];
    const { watched } = state;
    if (isLast) state.watched = released;
    this.next();
    if (report.length > 0) await state.hooks.notify('afterCommit', { changes: report });
    state.watched = watched;
    this.reportLateEdits(released);
  }

  async beforeRollback(): Promise<void> {
    if (!this.state.isTracking) return;
    this.state.isCommitting = false;
    await this.state.flusher.idle();
    await this.state.hooks.notify('beforeRollback', {});
  }

  async afterRollback(): Promise<void> {
    const { state } = this;
    const wasTracking = state.isTracking;
    this.report = [];
    if (wasTracking) {
      state.identityMap.afterRollback();
      state.graph.clear();
    }
    this.next();
    if (wasTracking) await state.hooks.notify('afterRollback', {});
  }

  private async flushAll(): Promise<void> {
    const { state } = this;
    // An open session keeps late writes for its next unit, and its commit may be called from within one of its calls.
    if (!this.isManaged || (!state.exposed && state.hooks.isEmpty)) return state.flusher.flush(true);
    do {
      await state.finishCalls();
      await state.flusher.flush(true);
      // For what was edited while that flush was waiting for a store.
      await state.flusher.flush(true);
    } while (!state.calls.isEmpty);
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
    state.enter(beginUnit(settings, options, context));
  }

  private end(): void {
    const { state } = this;
    if (state.isTracking) state.identityMap.detachAll();
    state.ended = true;
    state.epoch++;
  }

  private changes(): ReportedChange[] {
    const changes = this.state.unit.changes().filter(({ entity }) => entity.origin !== 'system');
    return changes.map(({ entity, before, after }) => ({
      entity: entity.class,
      kind: !before ? 'insert' : after ? 'update' : 'delete',
      key: copyRow(entity.key, after ?? before ?? {}),
      before: before && copyRow(entity.columns, before),
      after: after && copyRow(entity.columns, after),
    }));
  }

  private assertOwnsUnit(method: string, remedy: string): void {
    if (!this.isManaged) return;
    const message = `This session belongs to transact() or to a mutation, which will ${method} it. ${remedy} instead.`;
    throw new StoreweaveError('BAD_USER_INPUT', message);
  }
}

import type { Unit } from '../commit/unit';
import { StoreweaveError } from '../errors/storeweave-error';
import type { ReportedChange } from './hooks';
import { copyRow } from '../model/values/copy';
import type { SessionOptions, SessionSettings } from './options';
import type { Entry } from './tracking/entry';
import { firstEdit } from './tracking/lost-edits';
import type { LiveContext, Workspace } from './workspace';

export function beginUnit(
  { coordinator, limits }: SessionSettings,
  { isolation, readOnly }: SessionOptions,
  context: LiveContext,
): Unit {
  return coordinator.begin({ isolation, readOnly, context, maxRows: limits.maxUnitRows });
}

/** The ends of a session's units of work. */
export class Lifecycle {
  private report: ReportedChange[] = [];

  constructor(
    private readonly workspace: Workspace,
    /** `transact` commits and rolls back, and the session has just that one unit. */
    private readonly isManaged: boolean,
  ) {}

  async commit(): Promise<void> {
    this.assertOwnsUnit('commit', 'Return from the function');
    if (this.workspace.ended) this.workspace.assertWritable();
    try {
      await this.beforeCommit();
      await this.workspace.unit.commit();
    } catch (error) {
      await this.rollback();
      throw error;
    }
    await this.afterCommit();
  }

  async rollback(): Promise<void> {
    this.assertOwnsUnit('rollback', 'Throw from the function');
    if (this.workspace.ended) return;
    await this.beforeRollback();
    await this.workspace.unit.rollback();
    await this.afterRollback();
  }

  /** Drops what was not committed. */
  async close(): Promise<void> {
    const { workspace } = this;
    if (this.isManaged || workspace.ended) return;
    if (workspace.isTracking) {
      await workspace.flusher.idle();
      if (workspace.exposed) workspace.tracker.touchModified();
      if (workspace.hasPendingEdits || workspace.unit.changes().length > 0) {
        workspace.settings.logger.warn(
          {},
          'A session was closed with changes that were not committed. Call commit() to keep them.',
        );
        await this.rollback();
      }
    }
    this.end();
    await workspace.unit.rollback();
  }

  async beforeCommit(): Promise<void> {
    const { workspace } = this;
    const { hooks } = workspace;
    if (!workspace.isTracking) return;
    await this.flushAll();
    if (hooks.has('beforeCommit')) {
      const changes = this.changes();
      if (changes.length > 0) await hooks.run('beforeCommit', { changes });
      await this.flushAll();
    }
    workspace.isCommitting = this.isManaged;
    if (hooks.has('afterCommit')) this.report = this.changes();
  }

  async afterCommit(): Promise<void> {
    const { workspace, report } = this;
    this.report = [];
    if (workspace.isTracking) workspace.tracker.afterCommit();
    const isLast = this.isManaged && workspace.isTracking && workspace.exposed;
    const released = isLast ? [...workspace.tracker.all()] : [];
    const { watched } = workspace;
    if (isLast) workspace.watched = released;
    this.next();
    if (report.length > 0) await workspace.hooks.notify('afterCommit', { changes: report });
    workspace.watched = watched;
    this.reportLateEdits(released);
  }

  async beforeRollback(): Promise<void> {
    if (!this.workspace.isTracking) return;
    this.workspace.isCommitting = false;
    await this.workspace.flusher.idle();
    await this.workspace.hooks.notify('beforeRollback', {});
  }

  async afterRollback(): Promise<void> {
    const { workspace } = this;
    const wasTracking = workspace.isTracking;
    this.report = [];
    if (wasTracking) {
      workspace.tracker.afterRollback();
      workspace.graph.clear();
    }
    this.next();
    if (wasTracking) await workspace.hooks.notify('afterRollback', {});
  }

  private async flushAll(): Promise<void> {
    const { workspace } = this;
    // An open session keeps late writes for its next unit, and its commit may be called from within one of its calls.
    if (!this.isManaged || (!workspace.exposed && workspace.hooks.isEmpty)) return workspace.flusher.flush(true);
    do {
      await workspace.finishCalls();
      await workspace.flusher.flush(true);
      // For what was edited while that flush was waiting for a store.
      await workspace.flusher.flush(true);
    } while (!workspace.calls.isEmpty);
  }

  /** The unit is saved, so nothing can be thrown any more. */
  private reportLateEdits(entries: readonly Entry[]): void {
    const column = firstEdit(entries);
    if (!column) return;
    this.workspace.settings.logger.error(
      { entity: column.entity.name, field: column.property },
      'An entity was edited during or after its commit, and that edit was not saved. Await the code that makes it, or use app.transact.',
    );
  }

  private next(): void {
    const { workspace } = this;
    if (this.isManaged) return this.end();
    const { settings, options, context } = workspace;
    workspace.enter(beginUnit(settings, options, context));
  }

  private end(): void {
    const { workspace } = this;
    if (workspace.isTracking) workspace.tracker.detachAll();
    workspace.ended = true;
    workspace.epoch++;
  }

  private changes(): ReportedChange[] {
    const changes = this.workspace.unit.changes().filter(({ entity }) => entity.origin !== 'system');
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

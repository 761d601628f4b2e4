import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import type { DirectWriter } from '../../stores/direct-writer';
import type { RecordWriter } from '../../stores/record-writer';
import { changedColumns } from '../../stores/records/swaps';
import { groupBy } from '../../query/lists';
import { settleAll } from '../../async/waiting';
import type { NetWrite } from '../../unit-state/write-set';
import type { CommitScope } from './commit-scope';
import { nextRow, refreshTargets, type Target } from './record-targets';

interface Step {
  readonly entity: EntityModel;
  readonly key: Row;
  readonly before: Row | null;
  readonly after: Row | null;
}

/**
 * A unit's part in the stores that cannot prepare, such as data mappers. Its writes take effect at
 * once, and compensating writes undo them if the unit fails.
 */
export class DirectBranch {
  private readonly applied: Step[] = [];
  /** A write that failed in a way that does not tell whether it took effect. */
  private doubtful: Step | undefined;

  constructor(
    private readonly scope: CommitScope,
    private readonly writes: readonly NetWrite[],
  ) {}

  async write(): Promise<void> {
    const { scope } = this;
    const targets = this.writes.map((write): Target => ({ write, record: undefined }));
    const byStore = groupBy(targets, ({ write }) => scope.stores.of(write.entity).store);
    // Reading again finds conflicts before anything is written, and provides the values for an
    // undo.
    await settleAll(
      [...byStore].map(([{ writer }, own]) => refreshTargets(scope, writer as RecordWriter, own)),
    );
    const steps = targets
      .map((target): Step => ({
        ...target.write,
        before: target.record?.row ?? null,
        after: nextRow(target),
      }))
      .filter(({ entity, before, after }) => !sameState(entity, before, after));
    for (const step of [
      ...steps.filter(({ after }) => after),
      ...steps.filter(({ after }) => !after),
    ]) {
      try {
        await this.send(step.entity, step.before, step.after);
        this.applied.push(step);
      } catch (error) {
        if (hasCode(error, 'COMMIT_UNKNOWN')) this.doubtful = step;
        throw error;
      }
    }
  }

  /** Undoes the writes, last first, and returns the error to report in place of `cause`. */
  async undo(cause: unknown): Promise<unknown> {
    const { doubtful, applied } = this;
    const left: Step[] = [];
    // A doubtful write that is not visible may still arrive, so it cannot be undone for certain.
    if (doubtful) {
      if (await this.isVisible(doubtful)) applied.push(doubtful);
      else left.push(doubtful);
    }
    for (const step of applied.toReversed()) {
      await this.send(step.entity, step.after, step.before).catch(() => left.push(step));
    }
    const [first] = left;
    if (first) {
      const what =
        left.length === 1
          ? `a write to ${first.entity.name}`
          : `${left.length} writes to ${namesOf(left)}`;
      const message = `The commit failed, but ${what} could not be undone for certain. Check the store "${first.entity.store}"; nothing else was saved.`;
      const error = new Error(`Possibly left written: ${left.map(describe).join('; ')}`, { cause });
      return new StoreweaveError('COMMIT_UNKNOWN', message, {
        store: first.entity.store,
        cause: error,
      });
    }
    if (!doubtful) return cause;
    const { store, name } = doubtful.entity;
    const message = `The store "${store}" did not confirm a write to ${name}, so it was undone.`;
    return new StoreweaveError('STORE_UNAVAILABLE', message, { store, cause });
  }

  /**
   * Keeps the writes of a unit whose outcome is unknown, since undoing them could be just as wrong.
   */
  keepWrites(cause: StoreweaveError): StoreweaveError {
    if (this.applied.length === 0) return cause;
    const message = `The commit may or may not have been saved. Its writes to ${namesOf(this.applied)} were made, and stay either way.`;
    return new StoreweaveError('COMMIT_UNKNOWN', message, { store: cause.extensions.store, cause });
  }

  private send(entity: EntityModel, before: Row | null, after: Row | null): Promise<void> {
    return (this.scope.stores.of(entity).store.direct as DirectWriter).write(
      entity,
      before,
      after,
      this.scope.context,
    );
  }

  private async isVisible({ entity, key, before, after }: Step): Promise<boolean> {
    const writer = this.scope.stores.of(entity).store.writer as RecordWriter;
    const [record] = await writer.fetch(entity, [key], this.scope.context).catch(() => []);
    if (!record) return false;
    if (!record.row || !after) return record.row === after;
    const differing = changedColumns(entity, record.row, after);
    return !changedColumns(entity, before, after).some((column) => differing.includes(column));
  }
}

function sameState(entity: EntityModel, left: Row | null, right: Row | null): boolean {
  return left && right ? changedColumns(entity, left, right).length === 0 : left === right;
}

function namesOf(steps: readonly Step[]): string {
  return [...new Set(steps.map(({ entity }) => entity.name))].join(', ');
}

function describe({ entity, key, before, after }: Step): string {
  return `${before ? (after ? 'update' : 'delete') : 'insert'} ${entity.name} ${Object.values(key).join(', ')}`;
}

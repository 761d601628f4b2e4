import { hasCode, type StoreweaveError } from '../../errors/storeweave-error';
import type { Reading, StoreQuery } from '../../query/reader';
import { conflict } from '../../stores/store-errors';
import { rowsAgain, sameRows, type ReadSet } from '../../unit-state/read-set';
import type { Step } from '../../unit-state/journal';
import { ViolationSearch, type CheckScope, type Violation } from './violations';
import type { WriteSet } from '../../unit-state/write-set';

/** Finds the write that breaks a constraint, either before the commit or after it has failed. */
export class EarlyChecks {
  private readonly search: ViolationSearch;
  private latest: Violation | undefined;

  constructor(
    private readonly writes: WriteSet,
    private readonly reads: ReadSet | undefined,
    private readonly read: (query: StoreQuery) => Reading,
  ) {
    this.search = new ViolationSearch(writes, read);
  }

  hasWork(scope: CheckScope): boolean {
    return this.search.hasWork(scope);
  }

  async firstViolation(scope: CheckScope): Promise<Violation | undefined> {
    [this.latest] = await this.search.find(scope);
    // As at the commit, a violation that follows from a stale serializable read calls for a second
    // run.
    if (this.latest) await this.assertReadsHold();
    return this.latest;
  }

  /**
   * The journal's positions of the steps that an error of this unit may be about. The unit must
   * have ended.
   */
  async positionsOf(error: StoreweaveError): Promise<number[]> {
    if (error === this.latest?.error) return [this.latest.position];
    if (hasCode(error, 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION')) {
      const search = new ViolationSearch(this.writes, this.read, true);
      // A store that fails now must not hide the error that is being explained.
      const violations = await search
        .find(error.code === 'UNIQUE_VIOLATION' ? 'unique' : 'all')
        .catch(() => []);
      const same = violations.find((violation) => violation.error.message === error.message);
      if (same) return [same.position];
    }
    // The database enforced a rule of its own, or the conflicting row has gone since.
    return [...this.writes.journal.since(0)]
      .filter(([step]) => concerns(step, error))
      .map(([, at]) => at);
  }

  private async assertReadsHold(): Promise<void> {
    for (const read of [...(this.reads?.reads ?? [])]) {
      const current = await rowsAgain(read, this.read({ ...read.query, lock: undefined }).batches);
      if (!sameRows(read, current)) throw conflict(read.query.entity);
    }
  }
}

/**
 * Whether the step wrote the entity and a column that the error names, or deleted a row that such
 * rows refer to.
 */
function concerns({ write, before, after }: Step, { code, extensions }: StoreweaveError): boolean {
  const { entity, field } = extensions;
  const isNamed = entity === undefined || entity === write.entity.name;
  if (!after) {
    const isParent = write.entity.referrers.some((reference) => reference.entity.name === entity);
    return code === 'REFERENCE_VIOLATION' ? isNamed || isParent : isNamed && !field;
  }
  return (
    isNamed &&
    (field?.split(', ').some((property) => before?.[property] !== after[property]) ?? true)
  );
}

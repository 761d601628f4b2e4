import type { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { idOf, keyId, tupleOf } from '../../model/values/identity';
import { oneOf } from '../../query/filter';
import { groupBy } from '../../query/lists';
import { matchingRows } from '../../query/matching-rows';
import type { Reading, StoreQuery } from '../../query/reader';
import { missingParent, stillReferenced, uniqueViolation } from '../../stores/store-errors';
import type { Step } from '../../unit-state/journal';
import type { NetWrite, WriteSet } from '../../unit-state/write-set';

type Columns = readonly ColumnModel[];

/**
 * `unique` covers keys and unique columns. `all` adds references, which a later write could still
 * put right.
 */
export type CheckScope = 'unique' | 'all';

/**
 * A write that the commit would refuse, and the position in the journal of the step that made it
 * so.
 */
export interface Violation {
  readonly error: StoreweaveError;
  readonly write: NetWrite;
  readonly position: number;
}

/** A row that took new values in some columns, and still has them. */
interface Taker {
  readonly write: NetWrite;
  readonly position: number;
  readonly id: string;
}

/**
 * Finds broken constraints ahead of the commit. It only reads, without locks, so that no
 * transaction is aborted and the unit can go on. The commit checks again, since other units write
 * meanwhile.
 */
export class ViolationSearch {
  private readonly checkedUpTo = { unique: 0, all: 0 };
  /** The unit's latest row to take each unique value. */
  private readonly ownHolders = new Map<Columns, Map<string, NetWrite>>();

  constructor(
    private readonly writes: WriteSet,
    private readonly read: (query: StoreQuery) => Reading,
    /** The unit has rolled back, so the stores have none of its writes. */
    private readonly isOver = false,
  ) {}

  hasWork(scope: CheckScope): boolean {
    return this.checkedUpTo[scope] < this.writes.journal.position;
  }

  /** The violations among the steps since the last search that found none, earliest first. */
  async find(scope: CheckScope): Promise<Violation[]> {
    const end = this.writes.journal.position;
    const searches: Promise<Violation[]>[] = [];
    for (const [entity, steps] of this.stepsSince(this.checkedUpTo.unique)) {
      searches.push(
        this.takenKeys(entity, steps),
        ...entity.uniques.map((list) => this.takenValues(list, steps)),
      );
    }
    for (const [entity, steps] of scope === 'all' ? this.stepsSince(this.checkedUpTo.all) : []) {
      searches.push(...entity.references.map((reference) => this.missingParents(reference, steps)));
      searches.push(
        ...entity.referrers.map((reference) => this.restrictedParents(reference, steps)),
      );
    }
    const violations = (await Promise.all(searches)).flat();
    if (violations.length === 0) {
      this.checkedUpTo.unique = end;
      this.checkedUpTo[scope] = end;
    }
    return violations.sort((left, right) => left.position - right.position);
  }

  private stepsSince(start: number): Map<EntityModel, [Step, number][]> {
    const steps = [...this.writes.journal.since(start)].filter(
      ([{ write }]) => write.entity.origin !== 'system',
    );
    return groupBy(steps, ([{ write }]) => write.entity);
  }

  private async takenKeys(entity: EntityModel, steps: [Step, number][]): Promise<Violation[]> {
    const isInStore = ({ since = 0 }: NetWrite): boolean =>
      !this.isOver && this.writes.journal.isSent(entity, since);
    const takers = takersOf(entity.key, steps).filter(
      ({ write }) => write.before === null && !write.hasNewKey && !isInStore(write),
    );
    const stored = await this.stored(entity, entity.key, tuplesOf(entity.key, takers));
    const taken = new Set(stored.map((row) => keyId(entity, row)));
    return firstViolation(
      takers,
      ({ id }) => taken.has(id),
      () => uniqueViolation(entity, entity.key),
    );
  }

  private async takenValues(columns: Columns, steps: [Step, number][]): Promise<Violation[]> {
    const { entity } = columns[0] as ColumnModel;
    const takers = takersOf(columns, steps);
    const holders = this.ownHolders.get(columns) ?? new Map<string, NetWrite>();
    this.ownHolders.set(columns, holders);
    const stored = await this.stored(entity, columns, tuplesOf(columns, takers));
    const storedHolders = new Map(stored.map((row) => [idOf(columns, row), row]));
    const isTaken = ({ write, id }: Taker): boolean => {
      const holds = (other: NetWrite | undefined): boolean =>
        other !== write && idIn(columns, other?.after) === id;
      const row = storedHolders.get(id);
      const rewritten = row && this.writes.find(entity, row);
      if ((row && !rewritten) || holds(rewritten) || holds(holders.get(id))) return true;
      holders.set(id, write);
      return false;
    };
    return firstViolation(takers, isTaken, () => uniqueViolation(entity, columns));
  }

  private async missingParents(
    reference: Reference,
    steps: [Step, number][],
  ): Promise<Violation[]> {
    const { from, to, target, onDelete } = reference;
    if (onDelete === 'ignore') return [];
    const takers = takersOf(from, steps);
    const ownParent = ({ write }: Taker): NetWrite | undefined => {
      const values = tupleOf(from, write.after as Row);
      return this.writes.find(
        target,
        Object.fromEntries(to.map(({ property }, index) => [property, values[index]])),
      );
    };
    const unknown = takers.filter((taker) => !ownParent(taker));
    const found = new Set(
      (await this.stored(target, to, tuplesOf(from, unknown))).map((row) => idOf(to, row)),
    );
    const isOrphan = (taker: Taker): boolean => !found.has(taker.id) && !ownParent(taker)?.after;
    return firstViolation(takers, isOrphan, () => missingParent(reference));
  }

  private async restrictedParents(
    reference: Reference,
    steps: [Step, number][],
  ): Promise<Violation[]> {
    const { entity, from, to } = reference;
    const gone: Taker[] = steps
      .filter(([{ write, after }]) => after === null && write.after === null)
      .filter(
        ([{ write }]) => (write.moved ? reference.onUpdate : reference.onDelete) === 'restrict',
      )
      .map(([{ write, id }, position]) => ({ write, position, id }));
    if (gone.length === 0) return [];
    const own = this.writes.of(entity);
    const keys = gone
      .filter(({ write }) => write.before)
      .map(({ write }) => tupleOf(to, write.key));
    // Reading one row more than the unit has written is enough to find a child that it has not.
    const stored = await this.stored(entity, from, keys, own.length + 1);
    const children = [
      ...stored.filter((row) => !this.writes.find(entity, row)),
      ...own.map(({ after }) => after),
    ];
    const held = new Set(children.map((row) => idIn(from, row)));
    return firstViolation(
      gone,
      ({ id }) => held.has(id),
      () => stillReferenced(reference),
    );
  }

  private async stored(
    entity: EntityModel,
    by: Columns,
    tuples: unknown[][],
    enough?: number,
  ): Promise<Row[]> {
    if (tuples.length === 0) return [];
    const filter = oneOf(by, tuples);
    const columns = entity.columns.filter((column) => column.isKey || by.includes(column));
    return matchingRows(
      this.read({ entity, filter, order: [], columns, limit: enough }),
      filter,
      enough,
    );
  }
}

function takersOf(columns: Columns, steps: readonly [Step, number][]): Taker[] {
  const takers = new Map<NetWrite, Taker>();
  for (const [{ write, before, after }, position] of steps) {
    const id = idIn(columns, after);
    if (id === undefined || id === idIn(columns, before) || id !== idIn(columns, write.after)) {
      continue;
    }
    takers.delete(write);
    takers.set(write, { write, position, id });
  }
  return [...takers.values()];
}

function tuplesOf(columns: Columns, takers: readonly Taker[]): unknown[][] {
  return [
    ...new Map(takers.map(({ id, write }) => [id, tupleOf(columns, write.after as Row)])).values(),
  ];
}

/** The first of the takers that is at fault, if any is. */
function firstViolation(
  takers: Taker[],
  isAtFault: (taker: Taker) => boolean,
  error: () => StoreweaveError,
): Violation[] {
  const culprit = takers.find(isAtFault);
  return culprit ? [{ error: error(), write: culprit.write, position: culprit.position }] : [];
}

function idIn(columns: Columns, row: Row | null | undefined): string | undefined {
  return row && columns.every(({ property }) => row[property] != null)
    ? idOf(columns, row)
    : undefined;
}

import type { RowChange, UnitOfWork } from '../../unit/unit-of-work';
import { hasCode } from '../../errors/storeweave-error';
import type { DirectRelation, EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { DEFAULT_DATA_LIMITS } from '../../query/limits';
import { groupBy } from '../../query/lists';
import { relatedTo } from '../../query/plan/relations';
import { Planner } from '../../query/planner';
import type { DataSource } from '../../query/reader';
import type { StoredRelated } from '../stored/format';
import { lookupId, storedRelated, type Lookup } from '../stored/related';
import type { RuleReach, Steps } from './rule-reach';

/** One read takes at most this multiple of `maxRelatedRows`, however many changes it serves. */
const LISTS_PER_READ = 20;
/** A unit records no more related rows once they have taken this many characters. */
const MAX_LENGTH_PER_UNIT = 8_000_000;

/** Reads the rows that read rules look at, as they are before and after one unit of work. */
export class RelatedCapture {
  private lengthLeft = MAX_LENGTH_PER_UNIT;
  private ownChanges: Promise<Map<EntityModel, RowChange[]>> | undefined;

  constructor(
    private readonly unit: UnitOfWork,
    private readonly reach: RuleReach,
    private readonly maxRelatedRows: number,
  ) {}

  /**
   * Captures the related rows of these changes. Rows that cannot be read or exceed a limit are left
   * out, and readers treat a missing lookup as unknown, never as empty.
   */
  async of(changes: readonly RowChange[]): Promise<StoredRelated | undefined> {
    if (this.lengthLeft <= 0) return undefined;
    const lookups = new Map<string, Lookup>();
    for (const [entity, group] of groupBy(changes, (change) => change.entity)) {
      const steps = this.reach.stepsFrom(entity);
      if (steps) await this.follow(steps, group.flatMap(rowsOf), lookups);
    }
    if (lookups.size === 0) return undefined;
    const related = storedRelated([...lookups.values()], (entity) => this.reach.columnsOf(entity));
    this.lengthLeft -= JSON.stringify(related).length;
    return this.lengthLeft >= 0 ? related : undefined;
  }

  private async follow(
    steps: Steps,
    rows: readonly Row[],
    lookups: Map<string, Lookup>,
  ): Promise<void> {
    const following = [...steps].map(async ([relation, further]) => {
      const { from, to } = relation;
      const referring = rows.filter((row) => from.every(({ property }) => row[property] != null));
      const byId = new Map(referring.map((row) => [lookupId(to, idOf(from, row)), row]));
      const missing = [...byId].filter(([id]) => !lookups.has(id)).map(([, row]) => row);
      for (const lookup of await this.read(relation, missing)) {
        lookups.set(lookupId(to, idOf(to, lookup.values)), lookup);
      }
      const found = [...byId.keys()].flatMap((id) => lookups.get(id) ?? []);
      await this.follow(
        further,
        [...new Set(found.flatMap(({ before, after }) => [...before, ...after]))],
        lookups,
      );
    });
    await Promise.all(following);
  }

  /** The unit's reads show its own writes, so the rows before it are found by undoing those. */
  private async read(relation: DirectRelation, rows: readonly Row[]): Promise<Lookup[]> {
    if (rows.length === 0) return [];
    const { from, to, target } = relation;
    this.ownChanges ??= this.wholeChanges();
    const changes = (await this.ownChanges).get(target) ?? [];
    const present = changes.some(isPartial) ? undefined : await this.present(relation, rows);
    if (!present) return [];
    const written = new Set(changes.flatMap(({ after }) => (after ? keyId(target, after) : [])));
    const earlier = [
      ...present.filter((row) => !written.has(keyId(target, row))),
      ...changes.map(({ before }) => before).filter((row) => row !== null),
    ];
    const before = groupBy(earlier, (row) => idOf(to, row));
    const after = groupBy(present, (row) => idOf(to, row));
    return rows
      .map((row): Lookup => {
        const id = idOf(from, row);
        const values = Object.fromEntries(
          to.map(({ property }, at) => [property, row[from[at]?.property ?? '']]),
        );
        return {
          entity: target,
          by: to,
          values,
          before: before.get(id) ?? [],
          after: after.get(id) ?? [],
        };
      })
      .filter(
        (lookup) => Math.max(lookup.before.length, lookup.after.length) <= this.maxRelatedRows,
      );
  }

  /**
   * Reads the related rows as the unit leaves them. The write does not depend on them, so this
   * returns `undefined` when they are too many or their store is unavailable.
   */
  private async present(
    relation: DirectRelation,
    rows: readonly Row[],
  ): Promise<Row[] | undefined> {
    const { target: entity } = relation;
    const maxRows = Math.floor(
      Math.max(rows.length, this.maxRelatedRows * Math.min(rows.length, LISTS_PER_READ)),
    );
    try {
      const found = await new Planner(uncheckedSource(this.unit), DEFAULT_DATA_LIMITS).rows({
        entity,
        filter: relatedTo(relation, rows),
        order: [],
        anyOrder: true,
        columns: this.reach.columnsOf(entity),
        limit: maxRows + 1,
      });
      return found.length > maxRows ? undefined : found;
    } catch (error) {
      if (hasCode(error, 'LIMIT_EXCEEDED', 'STORE_UNAVAILABLE')) return undefined;
      throw error;
    }
  }

  /**
   * The unit's changes, with whole `before` rows where possible. A row that was written without
   * being read can still be fetched as it was, unless the write has been sent to its store.
   */
  private async wholeChanges(): Promise<Map<EntityModel, RowChange[]>> {
    const { unit } = this;
    const partial = unit.changes().filter(isPartial);
    const isUnsent = ({ entity, before }: RowChange): boolean =>
      unit.pending(entity)?.has(keyId(entity, before as Row)) ?? false;
    if (partial.length > 0 && partial.every(isUnsent)) await unit.completeRows();
    return groupBy(unit.changes(), ({ entity }) => entity);
  }
}

/**
 * Reads through the unit. No write depends on these reads, so a serializable commit need not
 * validate them.
 */
function uncheckedSource(unit: UnitOfWork): DataSource {
  return {
    read: (query) => unit.readUnchecked(query),
    pending: (entity) => unit.pending(entity),
    hasOwnOrder: (entity, filter) => unit.hasOwnOrder(entity, filter),
    aggregate: () => undefined,
    joins: () => false,
    computes: () => false,
    supportsOperator: (filter) => unit.supportsOperator(filter),
  };
}

function rowsOf({ before, after }: RowChange): Row[] {
  return [before, after].filter((row) => row !== null);
}

function isPartial({ entity, before }: RowChange): boolean {
  return before !== null && entity.columns.some(({ property }) => before[property] === undefined);
}

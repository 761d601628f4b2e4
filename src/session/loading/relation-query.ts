import type {
  ColumnModel,
  DirectRelation,
  EntityModel,
  RelationModel,
  Row,
} from '../../model/model';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, EVERYTHING, isEverything, oneOf, type Filter } from '../../query/filter';
import { totalOrder } from '../../query/order';
import type { OrderTerm } from '../../query/reader';
import type { Entry } from '../tracking/entry';
import { currentTuple } from '../tracking/loaded';
import type { LoadingParts } from './parts';

/**
 * A read of a relation for many parents, as one query on the entity that refers to them. For a
 * many-to-many relation that is the link, filtered and ordered through to the target, so that
 * limits and cursors still apply to each parent.
 */
export class RelationQuery {
  readonly entity: EntityModel;
  /** The columns that tell whose row it is. */
  readonly per: readonly ColumnModel[];
  readonly order: OrderTerm[];
  readonly step: DirectRelation;
  /** Apart from the condition that names the parents. */
  readonly filter: Filter;

  constructor(
    private readonly parts: LoadingParts,
    relation: RelationModel,
    filter: Filter,
    order: readonly OrderTerm[] = [],
  ) {
    const { policy } = parts;
    this.step = relation.kind === 'manyToMany' ? relation.toLink : relation;
    this.entity = this.step.target;
    this.per = this.step.to;
    if (relation.kind !== 'manyToMany') {
      this.filter = and([filter, policy.readableIn(this.per)]);
      this.order = relation.many ? totalOrder(this.entity, order) : [];
      return;
    }
    const { fromLink, target } = relation;
    const mayDangle = fromLink.onDelete === 'ignore' || target.ttl !== undefined;
    const related: Filter =
      isEverything(filter) && !mayDangle ? filter : { kind: 'related', relation: fromLink, filter };
    this.filter = and([
      policy.visible(this.entity),
      policy.readableIn([...this.per, ...fromLink.from]),
      related,
    ]);
    this.order = totalOrder(target, order).map((term) => {
      const column =
        term.path.length === 0 ? fromLink.from[target.key.indexOf(term.column)] : undefined;
      return column
        ? { ...term, column }
        : { ...term, path: [{ relation: fromLink, filter: EVERYTHING }, ...term.path] };
    });
  }

  /**
   * For each parent, the id that its rows have in `per`. That is `undefined` if the parent's column
   * is null, and an error if the caller may not read that column.
   */
  idsOf(parents: readonly Entry[]): {
    ids: (string | undefined | Error)[];
    filter: Filter;
    count: number;
  } {
    const { from, entity } = this.step;
    const tuples = new Map<string, unknown[]>();
    const isUnflushed = this.parts.hooks.isCalling;
    const ids = parents.map((parent) => {
      const { hidden } = parent;
      const row = isUnflushed ? currentRow(parent, from) : parent.row;
      const hiddenColumn = hidden.length > 0 && from.find((column) => hidden.includes(column));
      if (hiddenColumn) return this.parts.policy.denial(entity, 'read', hiddenColumn);
      if (from.some(({ property }) => row[property] == null)) return undefined;
      const id = idOf(from, row);
      if (!tuples.has(id)) tuples.set(id, tupleOf(from, row));
      return id;
    });
    return {
      ids,
      filter: and([oneOf(this.per, [...tuples.values()]), this.filter]),
      count: tuples.size,
    };
  }

  ownerOf(row: Row): string {
    return idOf(this.per, row);
  }
}

function currentRow(entry: Entry, columns: readonly ColumnModel[]): Row {
  const tuple = currentTuple(entry, columns);
  return Object.fromEntries(columns.map(({ property }, index) => [property, tuple?.[index]]));
}

/** One result for each parent of `idsOf`, or the error that stands in its place. */
export function resultsFor<T>(
  ids: readonly (string | undefined | Error)[],
  resultOf: (id: string) => T,
): (T | Error)[] {
  return ids.map((id) => (typeof id === 'object' ? id : resultOf(id ?? '')));
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { conjuncts, type Filter } from '../../query/filter';
import { pinnedTuples } from '../../query/pinned';
import type { OrderTerm, StoreQuery } from '../../query/reader';
import { CASSANDRA_TYPES } from './column-types';
import { indexedColumns } from './indexes';
import { fitsIndex, fitsKey } from './limits';
import { type Span, spanOf } from './span';
import { type KeyLayout, keyNames } from './layout';
import { comparesNatively, holds, sortsNatively } from './values';

/**
 * The rows that one statement reads: those with the `known` values in the pinned columns, and a
 * value within `span` in the ranged column.
 */
export interface Lookup {
  readonly known: Row;
  readonly span: Span;
}

export interface Access {
  readonly pinned: readonly ColumnModel[];
  readonly ranged?: ColumnModel;
  readonly lookups: Lookup[];
  /** Each lookup stays within one partition. */
  readonly partitioned: boolean;
  readonly exact: boolean;
}

export interface Plan extends Access {
  readonly ordered: boolean;
  /** The order of the lookups themselves. */
  readonly leading: readonly OrderTerm[];
  /** Whether rows are read in the reverse of the clustering order. */
  readonly reversed: boolean;
  /** Rows that agree in these columns still have to be sorted among themselves. */
  readonly tiedBy?: readonly ColumnModel[];
}

export const columnsNamed = (entity: EntityModel, names: readonly string[]): ColumnModel[] =>
  names.flatMap((name) => entity.columns.filter((column) => column.name === name));

/**
 * Chooses how to read: by partition if the filter names some, else by index, else by a full scan.
 */
export function accessOf(entity: EntityModel, filter: Filter, layout: KeyLayout): Access {
  const key = columnsNamed(entity, keyNames(layout));
  const indexed = columnsNamed(entity, [...indexedColumns(entity, layout)]).filter(
    comparesNatively,
  );
  const searchable = (columns: readonly ColumnModel[]): unknown[][] | undefined => {
    const tuples = columns.every(comparesNatively) ? pinnedTuples(filter, columns) : undefined;
    const usable = (value: unknown, at: number): boolean =>
      !indexed.includes(columns[at] as ColumnModel) || (value !== '' && fitsIndex(value));
    return tuples?.every((tuple) => tuple.every(usable)) ? tuples : undefined;
  };
  const build = (
    base: ColumnModel[],
    tuples: unknown[][],
    partitioned: boolean,
    ranged?: ColumnModel,
  ): Access => {
    // Further indexed columns that have a single value narrow the search at no cost.
    const extra = indexed.filter(
      (column) =>
        !base.includes(column) &&
        !(partitioned && column.isKey) &&
        searchable([column])?.length === 1,
    );
    const shared =
      base.length === key.length && partitioned ? [] : extra.filter((column) => column !== ranged);
    const values = shared.flatMap((column) => searchable([column])?.[0]);
    const pinned = [...base, ...shared];
    const lookups = tuples.flatMap((tuple) => {
      const all = [...tuple, ...values];
      const known = Object.fromEntries(pinned.map((column, at) => [column.property, all[at]]));
      const possible = pinned.every((column, at) => all[at] !== null && holds(column, all[at]));
      const span =
        possible && fitsKey(entity, layout, known) ? spanOf(filter, known, ranged) : null;
      return span ? [{ known, span }] : [];
    });
    return { pinned, ranged, lookups, partitioned, exact: lookups.every(({ span }) => span.exact) };
  };

  for (let length = key.length; length >= layout.partition.length; length--) {
    const prefix = key.slice(0, length);
    const tuples = prefix.every(comparesNatively) ? pinnedTuples(filter, prefix) : undefined;
    const next = key[length];
    if (tuples) return build(prefix, tuples, true, next && sortsNatively(next) ? next : undefined);
  }
  const lists = [...entity.uniques, ...entity.indexes, ...indexed.map((column) => [column])]
    .map((list) => list.filter((column) => indexed.includes(column)))
    .filter((list) => list.length > 0);
  const broad = (list: ColumnModel[]): number =>
    Number(
      list.every(({ role, type }) => role === 'tenant' || CASSANDRA_TYPES[type].index === 'broad'),
    );
  const base = lists.sort((left, right) => broad(left) - broad(right)).find(searchable) ?? [];
  const ranged = indexed.find(
    (column) =>
      CASSANDRA_TYPES[column.type].index === 'range' &&
      !base.includes(column) &&
      conjuncts(filter).some(
        (part) => part.kind === 'compare' && part.operator !== 'eq' && part.column === column,
      ),
  );
  return build(base, (base.length > 0 && searchable(base)) || [[]], false, ranged);
}

export function planOf({ entity, filter, order, per = [] }: StoreQuery, layout: KeyLayout): Plan {
  const access = accessOf(entity, filter, layout);
  const { pinned, lookups } = access;
  const plan = { ...access, leading: [], reversed: false };
  if (order.length === 0 || lookups.length === 0) return { ...plan, ordered: true };
  const unordered = { ...plan, ordered: false };
  if (order.some((term) => term.path.length > 0)) return unordered;

  const open = order.findIndex((term) => !pinned.includes(term.column));
  const leading = open < 0 ? order : order.slice(0, open);
  const rest = order.slice(leading.length).filter((term) => !pinned.includes(term.column));
  if (open < 0) return { ...plan, leading, ordered: true };
  // For the remaining terms, rows of different lookups would interleave, unless each lookup has its
  // own `per` group or its own values in the leading terms.
  const apart = [...per, ...leading.map((term) => term.column)].filter((column) =>
    pinned.includes(column),
  );
  const distinct = new Set(lookups.map(({ known }) => idOf(apart, known))).size === lookups.length;
  if (!access.partitioned || !distinct) return unordered;
  const free = layout.clustering.filter(
    ({ name }) => !pinned.some((column) => column.name === name),
  );
  if (free.length === 0) return { ...plan, leading, ordered: true };

  const reversed = rest[0]?.descending !== free[0]?.descending;
  const follows = (term: OrderTerm, at: number): boolean =>
    term.column.name === free[at]?.name &&
    sortsNatively(term.column) &&
    (term.descending !== free[at].descending) === reversed;
  const stop = rest.findIndex((term, at) => !follows(term, at));
  const throughIndex = pinned.some((column) => !column.isKey);
  if (stop === 0 || (reversed && throughIndex)) return unordered;
  if (stop < 0 || stop === free.length) return { ...plan, leading, reversed, ordered: true };
  // For an order such as a time and then a UUID, the few rows that tie are sorted in memory.
  if (!rest.slice(stop).every((term) => term.column.isKey)) return unordered;
  return {
    ...plan,
    leading,
    reversed,
    ordered: true,
    tiedBy: rest.slice(0, stop).map((term) => term.column),
  };
}

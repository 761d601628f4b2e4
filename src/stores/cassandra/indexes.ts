import type { EntityModel, ValueType } from '../../model/model';
import { CASSANDRA_TYPES } from './column-types';
import { type KeyLayout, keyNames } from './layout';

/**
 * The columns that need an index of their own for these lists to be searchable. An index covers one
 * column, and Cassandra intersects them. The table itself serves a list that starts with the whole
 * partition.
 */
export function columnsToIndex(
  layout: KeyLayout,
  lists: readonly (readonly string[])[],
): Set<string> {
  const key = keyNames(layout);
  const served = (list: readonly string[]): boolean =>
    list.length >= layout.partition.length &&
    key.slice(0, list.length).every((name) => list.includes(name));
  const names = lists.filter((list) => !served(list)).flat();
  return new Set(
    names.filter((name) => layout.partition.length > 1 || name !== layout.partition[0]),
  );
}

export function indexedColumns(entity: EntityModel, layout: KeyLayout): Set<string> {
  const lists = [...entity.uniques, ...entity.indexes].map((list) =>
    list.map((column) => column.name),
  );
  const names = columnsToIndex(layout, lists);
  for (const column of entity.columns) if (!isIndexable(column)) names.delete(column.name);
  return names;
}

export const isIndexable = (column: Pick<ValueType, 'type' | 'array'>): boolean =>
  !column.array && CASSANDRA_TYPES[column.type].index !== 'none';

import type { IndexDescription } from 'mongodb';
import { digestOf, isKeyColumn } from '../records/shapes';
import type { IndexShape, TableShape } from '../structure';
import { EXPIRES, UNIT } from './document';

export const OWN_PREFIX = 'storeweave_';

export interface OwnIndex extends IndexDescription {
  readonly name: string;
  readonly key: Map<string, 1>;
}

const ascending = (paths: readonly string[]): Map<string, 1> =>
  new Map(paths.map((path) => [path, 1]));

export const INTENT_INDEX: OwnIndex = {
  name: `${OWN_PREFIX}intents`,
  key: ascending([UNIT]),
  partialFilterExpression: { [UNIT]: { $exists: true } },
};

const EXPIRY_INDEX: OwnIndex = {
  name: `${OWN_PREFIX}expiry`,
  key: ascending([EXPIRES]),
  expireAfterSeconds: 0,
  partialFilterExpression: { [EXPIRES]: { $exists: true } },
};

export function pathIn(shape: TableShape, column: string): string {
  if (!isKeyColumn(shape, column)) return column;
  return shape.key.length === 1 ? '_id' : `_id.${column}`;
}

/**
 * Returns the index for these columns. It ends with the key, which breaks ties when sorting. It is
 * never unique, because the commit protocol enforces uniqueness and nulls may repeat.
 */
export function indexFor(shape: TableShape, columns: IndexShape['columns']): OwnIndex {
  // A MongoDB index can cover only one array field.
  const lists = columns.filter((name) =>
    shape.columns.some((column) => column.name === name && isList(column)),
  );
  const names = [
    ...columns.filter((name) => !lists.slice(1).includes(name)),
    ...shape.key.map((part) => part.column),
  ];
  const key = ascending(names.map((name) => pathIn(shape, name)));
  const paths = [...key.keys()];
  return { name: paths.join() === '_id' ? '_id_' : `${OWN_PREFIX}${digestOf(paths)}`, key };
}

const isList = (column: TableShape['columns'][number]): boolean =>
  column.array === true || column.type === 'json';

/** Every index that Storeweave wants on a collection, by name. */
export function indexesFor(shape: TableShape): Map<string, OwnIndex> {
  const wanted = [
    INTENT_INDEX,
    ...(shape.ttl === undefined ? [] : [EXPIRY_INDEX]),
    // The index on `_id` cannot search by the parts of a composite key.
    indexFor(shape, []),
    ...shape.indexes.map((index) => indexFor(shape, index.columns)),
  ];
  return new Map(wanted.filter(({ name }) => name !== '_id_').map((index) => [index.name, index]));
}

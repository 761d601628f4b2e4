import { BSON, type Document } from 'mongodb';
import type { ColumnModel } from '../../model/model';
import type { Comparator, Filter } from '../../query/filter';
import { foldedListOf, mergedParts, type FoldedList } from '../../query/wide-filters';
import { operatorInMilliseconds } from '../records/milliseconds';
import { MONGO_TYPES } from './column-types';
import { documentIds, pathOf } from './document';
import { listPatterns, textPattern } from './text-pattern';
import { canSpell, encode, formsOf, itemForms, nativeTypeOf } from './values';

/** A query document that matches the filter's rows, and others too unless it is `exact`. */
export interface Match {
  readonly query: Document;
  readonly exact: boolean;
}

/** For a condition that MongoDB cannot test. The planner then tests it in memory. */
const UNKNOWN: Match = { query: {}, exact: false };
const NO_DOCUMENT: Match = { query: { _id: { $in: [] } }, exact: true };
const MAX_OR_BRANCHES = 200;
/** Half of what one command may hold. */
const MAX_LIST_BYTES = 8_000_000;

const exactly = (query: Document): Match => ({ query, exact: true });

const COMPARISONS: Readonly<Record<Comparator, (column: ColumnModel, value: unknown) => Match>> = {
  eq: (column, value) => among(column, [value]),
  lt: (column, value) => range(column, '$lt', value),
  lte: (column, value) => range(column, '$lte', value),
  gt: (column, value) => range(column, '$gt', value),
  gte: (column, value) => range(column, '$gte', value),
};

/**
 * Whether BSON orders the column's values as Storeweave does. BSON orders bytes by length first.
 */
export function sortsNatively(column: ColumnModel): boolean {
  return !column.derived && !column.array && MONGO_TYPES[column.type].sortsNatively;
}

export function isNull(column: ColumnModel): Document {
  // Equality with null also matches a list that holds a null.
  return {
    [pathOf(column)]: column.type === 'json' ? { $eq: null, $not: { $type: 'array' } } : null,
  };
}

export function matchOf(filter: Filter): Match {
  if ('column' in filter && filter.column.derived) return UNKNOWN;
  switch (filter.kind) {
    case 'and':
    case 'or': {
      const list = foldedListOf(filter);
      return list ? amongFolded(list) : combine(filter.kind, mergedParts(filter).map(matchOf));
    }
    case 'not': {
      const inner = matchOf(filter.filter);
      return inner.exact ? exactly({ $nor: [inner.query] }) : UNKNOWN;
    }
    case 'null':
      return exactly(isNull(filter.column));
    case 'compare':
      return COMPARISONS[operatorInMilliseconds(filter.operator, filter.value)](
        filter.column,
        filter.value,
      );
    case 'in':
      return amongTuples(filter.columns, filter.tuples);
    case 'text':
      return matching(filter.column, textPattern(filter));
    case 'has':
      if (filter.column.type === 'json') return UNKNOWN;
      return exactly({ [pathOf(filter.column)]: { $in: itemForms(filter.column, filter.value) } });
    case 'related':
      return UNKNOWN;
  }
}

function combine(kind: 'and' | 'or', parts: readonly Match[]): Match {
  if (parts.length === 0) return kind === 'and' ? exactly({}) : NO_DOCUMENT;
  if (parts.length === 1) return parts[0] as Match;
  return {
    query: { [`$${kind}`]: parts.map((part) => part.query) },
    exact: parts.every((part) => part.exact),
  };
}

function among(column: ColumnModel, values: readonly unknown[]): Match {
  const forms = values.map((value) => (column.derived ? undefined : formsOf(column, value)));
  return forms.includes(undefined) ? UNKNOWN : inList(pathOf(column), forms.flat());
}

function inList(path: string, list: unknown[]): Match {
  if (list.length > 100 && BSON.calculateObjectSize({ list }) > MAX_LIST_BYTES) return UNKNOWN;
  return exactly({ [path]: { $in: list } });
}

function amongTuples(
  columns: readonly ColumnModel[],
  tuples: readonly (readonly unknown[])[],
): Match {
  const { entity } = columns[0] as ColumnModel;
  if (
    columns.length > 1 &&
    columns.length === entity.key.length &&
    entity.key.every((key) => columns.includes(key))
  ) {
    const keys = tuples.map((tuple) =>
      Object.fromEntries(columns.map(({ property }, at) => [property, tuple[at]])),
    );
    return inList(
      '_id',
      keys.flatMap((key) => documentIds(entity, key)),
    );
  }
  const valuesAt = (at: number, some = tuples): unknown[] => [
    ...new Set(some.map((tuple) => tuple[at])),
  ];
  const product = (some = tuples): Match =>
    combine(
      'and',
      columns.map((column, at) => among(column, valuesAt(at, some))),
    );
  if (columns.filter((_, at) => valuesAt(at).length > 1).length <= 1) return product();
  if (tuples.length > MAX_OR_BRANCHES) return { query: product().query, exact: false };
  return combine(
    'or',
    tuples.map((tuple) => product([tuple])),
  );
}

function range(column: ColumnModel, name: string, value: unknown): Match {
  if (!sortsNatively(column) || !canSpell(column, value)) return UNKNOWN;
  const bounds = column.type === 'timestamp' ? [encode(column, value)] : itemForms(column, value);
  return combine(
    'or',
    bounds.map((bound) => exactly({ [pathOf(column)]: { [name]: bound } })),
  );
}

function amongFolded({ column, texts }: FoldedList): Match {
  const patterns = listPatterns(texts);
  if (
    patterns.reduce((bytes, pattern) => bytes + Buffer.byteLength(pattern ?? ''), 0) >
    MAX_LIST_BYTES
  ) {
    return UNKNOWN;
  }
  return combine(
    'or',
    patterns.map((pattern) => matching(column, pattern)),
  );
}

function matching(column: ColumnModel, pattern: string | undefined): Match {
  const isText =
    (column.type === 'string' || column.type === 'enum') && !column.array && !column.derived;
  if (pattern === undefined || !isText || nativeTypeOf(column) === 'objectId') return UNKNOWN;
  return exactly({ [pathOf(column)]: { $regex: pattern } });
}

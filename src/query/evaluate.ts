import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Row } from '../model/model';
import { compareValues } from '../model/values/compare';
import { tupleId } from '../model/values/identity';
import { valueOf } from './derived';
import { foldCase, type Comparator, type Filter } from './filter';
import { ARRAY_OPERATORS } from './operators/array';
import { COMPARATORS } from './operators/comparison';
import { matchesText } from './operators/text';
import { foldedListOf, mergedParts, widthOf, type FoldedList } from './wide-filters';

type Leaf<Kind> = Extract<Filter, { kind: Kind }>;

const TESTS_PER_TURN = 100_000;

/**
 * Returns whether a row matches a filter. The filter must have no `related` part, which a store
 * receives only for relations that it `joins`.
 */
export function evaluate(filter: Filter, row: Row): boolean {
  switch (filter.kind) {
    case 'and':
      for (const part of mergedParts(filter)) if (!evaluate(part, row)) return false;
      return true;
    case 'or': {
      const list = foldedListOf(filter);
      if (list) return isAmongFolded(list, row);
      for (const part of mergedParts(filter)) if (evaluate(part, row)) return true;
      return false;
    }
    case 'not':
      return !evaluate(filter.filter, row);
    case 'null':
      return valueOf(filter.column, row) === null;
    case 'compare': {
      const value = valueOf(filter.column, row);
      return (
        value !== null &&
        satisfies(filter.operator, compareValues(filter.column, value, filter.value))
      );
    }
    case 'in':
      return isAmong(filter, row);
    case 'text': {
      const value = valueOf(filter.column, row) as string | null;
      return value !== null && matchesText(filter, value);
    }
    case 'has': {
      const items = valueOf(filter.column, row) as unknown[] | null;
      return items !== null && ARRAY_OPERATORS.has.test(items, filter);
    }
    case 'related':
      throw new TypeError(
        `A filter through "${filter.relation.property}" cannot be tested on one row alone.`,
      );
  }
}

/**
 * Evaluates the filter for each row. It yields to the event loop regularly, so that a wide filter
 * does not block other requests and timers.
 */
export async function evaluateAll(
  filter: Filter,
  rows: readonly Row[],
  signal?: AbortSignal,
): Promise<boolean[]> {
  const rowsPerTurn = Math.ceil(TESTS_PER_TURN / widthOf(filter));
  const passed: boolean[] = [];
  for (const row of rows) {
    passed.push(evaluate(filter, row));
    if (passed.length % rowsPerTurn !== 0) continue;
    await nextTurn();
    signal?.throwIfAborted();
  }
  return passed;
}

/** The rows that pass `evaluateAll`. */
export async function filterRows(
  filter: Filter,
  rows: readonly Row[],
  signal?: AbortSignal,
): Promise<Row[]> {
  const passed = await evaluateAll(filter, rows, signal);
  return rows.filter((_, index) => passed[index]);
}

/** Whether the sign of a comparison is what the operator asks for. */
export function satisfies(operator: Comparator, sign: number): boolean {
  const { less, equal, greater } = COMPARATORS[operator];
  if (sign === 0) return equal;
  return sign < 0 ? less : greater;
}

const idsOfList = new WeakMap<Filter, Set<string>>();

function isAmong(filter: Leaf<'in'>, row: Row): boolean {
  const { columns, tuples } = filter;
  const values = columns.map((column) => valueOf(column, row));
  if (values.includes(null)) return false;
  let ids = idsOfList.get(filter);
  if (!ids) {
    ids = new Set(tuples.map((tuple) => tupleId(columns, tuple)));
    idsOfList.set(filter, ids);
  }
  return ids.has(tupleId(columns, values));
}

function isAmongFolded({ column, texts }: FoldedList, row: Row): boolean {
  const value = valueOf(column, row) as string | null;
  return value !== null && texts.has(foldCase(value));
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Row } from '../model/model';
import { compareValues, sameValue } from '../model/values/compare';
import { tupleId } from '../model/values/identity';
import { valueOf } from './derived';
import { foldCase, type Comparator, type Filter } from './filter';
import { foldedListOf, mergedParts, widthOf, type FoldedList } from './wide-filters';

type Leaf<Kind> = Extract<Filter, { kind: Kind }>;

const TESTS_PER_TURN = 100_000;

/** Whether a row matches a filter that has no `related` part; `Planner.matching` serves those that have. */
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
      return value !== null && satisfies(filter.operator, compareValues(filter.column, value, filter.value));
    }
    case 'in':
      return isAmong(filter, row);
    case 'text':
      return hasText(filter, valueOf(filter.column, row) as string | null);
    case 'has': {
      const items = valueOf(filter.column, row) as unknown[] | null;
      const type = { type: filter.column.type };
      return items !== null && items.some((item) => sameValue(type, item, filter.value));
    }
    case 'related':
      throw new TypeError(`A filter through "${filter.relation.property}" cannot be tested on one row alone.`);
  }
}

/** `evaluate` for each row. Under a wide filter it pauses now and then, so that other requests and timers get a turn. */
export async function evaluateAll(filter: Filter, rows: readonly Row[], signal?: AbortSignal): Promise<boolean[]> {
  const rowsPerTurn = Math.ceil(TESTS_PER_TURN / widthOf(filter));
  const passed: boolean[] = [];
  for (const row of rows) {
    if (passed.push(evaluate(filter, row)) % rowsPerTurn !== 0) continue;
    await nextTurn();
    signal?.throwIfAborted();
  }
  return passed;
}

/** The rows that pass `evaluateAll`. */
export async function filterRows(filter: Filter, rows: readonly Row[], signal?: AbortSignal): Promise<Row[]> {
  const passed = await evaluateAll(filter, rows, signal);
  return rows.filter((_, index) => passed[index]);
}

/** Whether the sign of a comparison is what the operator asks for. */
export function satisfies(operator: Comparator, sign: number): boolean {
  if (sign === 0) return operator === 'eq' || operator === 'lte' || operator === 'gte';
  return sign < 0 ? operator === 'lt' || operator === 'lte' : operator === 'gt' || operator === 'gte';
}

const idsOfList = new WeakMap<Filter, Set<string>>();

function isAmong(filter: Leaf<'in'>, row: Row): boolean {
  const { columns, tuples } = filter;
  const values = columns.map((column) => valueOf(column, row));
  if (values.includes(null)) return false;
  let ids = idsOfList.get(filter);
  if (!ids) idsOfList.set(filter, (ids = new Set(tuples.map((tuple) => tupleId(columns, tuple)))));
  return ids.has(tupleId(columns, values));
}

function isAmongFolded({ column, texts }: FoldedList, row: Row): boolean {
  const value = valueOf(column, row) as string | null;
  return value !== null && texts.has(foldCase(value));
}

function hasText({ operator, text, ignoreCase }: Leaf<'text'>, value: string | null): boolean {
  if (value === null) return false;
  const [whole, part] = ignoreCase ? [foldCase(value), foldCase(text)] : [value, text];
  if (operator === 'equals') return whole === part;
  return operator === 'contains' ? whole.includes(part) : whole[operator](part);
}

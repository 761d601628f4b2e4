import { compareText, sortedJson } from '../values/text-order';
import type { BuiltInType } from './built-in-type';
import { floatType } from './float';
import { UNSTORABLE_TEXT } from './string';

const MAX_DEPTH = 30;

export const jsonType: BuiltInType<unknown> = {
  expected: `plain JSON, at most ${MAX_DEPTH} levels deep, with no U+0000 or lone surrogate`,
  coerce: (input) => checkedCopy(input, 0),
  options: [],
  compare: (left, right) => compareText(sortedJson(left), sortedJson(right)),
  identify: sortedJson,
  fromIdentity: (id): unknown => JSON.parse(id),
  copy,
  toJson: (value) => value,
  fromJson: (json) => json,
  isOwnJson: true,
  toText: (value) => JSON.stringify(value),
  size: 'unbounded',
  operators: ['equality', 'path'],
  aggregates: {},
  dateParts: [],
  arithmetic: undefined,
  generation: undefined,
  canBeKey: false,
  isOrdered: false,
  isPrimitive: false,
};

function copy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copy);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item)]));
}

/** Copies a JSON value, or returns `undefined` if it holds anything that JSON or a store cannot. */
function checkedCopy(input: unknown, depth: number): unknown {
  if (input === null || typeof input === 'boolean') return input;
  if (typeof input === 'number') return floatType.coerce(input, { type: 'float' });
  if (typeof input === 'string') return UNSTORABLE_TEXT.test(input) ? undefined : input;
  if (depth >= MAX_DEPTH) return undefined;
  if (Array.isArray(input)) {
    const items = Array.from(input, (item: unknown) => checkedCopy(item, depth + 1));
    return items.includes(undefined) ? undefined : items;
  }
  if (Object.prototype.toString.call(input) !== '[object Object]') return undefined;
  const entries = Object.entries(input as object)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => [key, checkedCopy(item, depth + 1)] as const);
  const valid = entries.every(([key, item]) => item !== undefined && !UNSTORABLE_TEXT.test(key));
  return valid ? Object.fromEntries(entries) : undefined;
}

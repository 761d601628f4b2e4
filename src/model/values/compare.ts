import type { ValueType } from '../model';
import { typeOf } from '../types/registry';

export { compareText, sortedJson } from './text-order';

type Compare = (left: unknown, right: unknown) => number;

/**
 * Compares two values in canonical form, in the order that every store must sort them: null comes
 * last, and text and enums sort by code point.
 *
 * @returns A negative number if `left` comes first, a positive one if `right` does, and otherwise
 * 0.
 */
export function compareValues(type: ValueType, left: unknown, right: unknown): number {
  if (left === right) return 0;
  if (left === null) return 1;
  if (right === null) return -1;
  if (!type.array) return typeOf(type).compare(left, right);
  const lefts = left as unknown[];
  const rights = right as unknown[];
  for (let index = 0; index < Math.min(lefts.length, rights.length); index++) {
    const order = compareValues({ type: type.type }, lefts[index], rights[index]);
    if (order !== 0) return order;
  }
  return lefts.length - rights.length;
}

/** `compareValues` for one column, with its type looked up once. */
export function comparatorOf(type: ValueType): Compare {
  if (type.array) return (left, right) => compareValues(type, left, right);
  const { compare } = typeOf(type);
  return (left, right) =>
    left === right ? 0 : left === null ? 1 : right === null ? -1 : compare(left, right);
}

/**
 * Returns whether two values in canonical form are equal. Null equals null, and dates, bytes,
 * arrays and JSON are compared by content.
 */
export function sameValue(type: ValueType, left: unknown, right: unknown): boolean {
  return compareValues(type, left, right) === 0;
}

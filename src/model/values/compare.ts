import type { ValueType } from '../model';
import { Decimal } from './decimal';
import { microsecondsOf } from './timestamp';

/** Orders canonical values as every store must: null last, and text (enums too) by code point. */
export function compareValues(type: ValueType, left: unknown, right: unknown): number {
  if (left === right) return 0;
  if (left === null) return 1;
  if (right === null) return -1;
  if (!type.array) return compareScalars(type, left, right);
  const [lefts, rights] = [left as unknown[], right as unknown[]];
  for (let index = 0; index < Math.min(lefts.length, rights.length); index++) {
    const order = compareValues({ type: type.type }, lefts[index], rights[index]);
    if (order !== 0) return order;
  }
  return lefts.length - rights.length;
}

export function sameValue(type: ValueType, left: unknown, right: unknown): boolean {
  return compareValues(type, left, right) === 0;
}

function compareScalars({ type }: ValueType, left: unknown, right: unknown): number {
  switch (type) {
    case 'boolean':
    case 'int':
    case 'float':
    case 'bigint':
      return (left as number) < (right as number) ? -1 : (left as number) > (right as number) ? 1 : 0;
    case 'decimal':
      return new Decimal(left as string).comparedTo(right as string);
    case 'timestamp':
      return (
        (left as Date).getTime() - (right as Date).getTime() ||
        microsecondsOf(left as Date) - microsecondsOf(right as Date)
      );
    case 'bytes':
      return Buffer.compare(left as Uint8Array, right as Uint8Array);
    case 'json':
      return compareText(sortedJson(left), sortedJson(right));
    default:
      return compareText(left as string, right as string);
  }
}

export function compareText(left: string, right: string): number {
  const length = Math.min(left.length, right.length);
  for (let index = 0; index < length; index++) {
    // Code units would put a surrogate pair before U+E000 to U+FFFF.
    if (left.charCodeAt(index) !== right.charCodeAt(index)) {
      return (left.codePointAt(index) as number) - (right.codePointAt(index) as number);
    }
  }
  return left.length - right.length;
}

/** JSON text that does not depend on the order of an object's keys, which some stores do not keep. */
export function sortedJson(value: unknown): string {
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(sortedJson).join(',')}]`;
  const entries = Object.entries(value).sort(([left], [right]) => compareText(left, right));
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${sortedJson(item)}`).join(',')}}`;
}

// A sort key is text whose UTF-8 bytes sort as the values do. The Lua in scripts/indexing.ts builds
// index entries with the same encoding.
import type { ColumnType, ValueType } from '../../model/model';
import { REDIS_TYPES, type SortKind } from './column-types';
import { toField } from './fields';

export type { SortKind };

/** Below every sort key. */
export const LOWEST = '=';
/** The sort key of null, which is above all others. */
export const NULL_KEY = '>\0';
export const BEYOND = '>\x01';

export const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
export const SORTED_BASE64 = [...BASE64].sort().join('');

export function sortKindOf(type: ColumnType): SortKind {
  return REDIS_TYPES[type].sortKind;
}

const NUMERAL = /^(-?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/;

const BODIES: Record<SortKind, (field: string) => string> = {
  text: (field) => field.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01'),
  timestamp: (field) => field.replace(/0*Z$/, ''),
  bytes: (field) =>
    Array.from(field, (digit) => SORTED_BASE64[BASE64.indexOf(digit)] ?? '').join(''),
  number(field) {
    const numeral = NUMERAL.exec(field);
    if (!numeral) throw new TypeError(`Redis cannot sort ${JSON.stringify(field)} as a number.`);
    const [, sign, whole = '', fraction = '', exponent = '0'] = numeral;
    const significant = (whole + fraction).replace(/^0+/, '');
    if (significant === '') return '1';
    const magnitude = significant.length - fraction.length + Number(exponent);
    const digits = significant.replace(/0+$/, '');
    if (!sign) return `2${5000 + magnitude}${digits}`;
    return `0${5000 - magnitude}${digits.replace(/\d/g, (digit) => String(9 - Number(digit)))}~`;
  },
};

/** Encodes a value. A sort key's only U+0000 is its last character, so keys can be concatenated. */
export function sortKey(type: ValueType, value: unknown): string {
  return value === null ? NULL_KEY : `=${BODIES[sortKindOf(type.type)](toField(type, value))}\0`;
}

/** Returns the common prefix of the sort keys of all strings that start with `text`. */
export function textPrefix(text: string): string {
  return `=${BODIES.text(text)}`;
}

/** Returns the lowest string that sorts after every string that starts with `prefix`. */
export function pastPrefix(prefix: string): string {
  if (prefix.endsWith('\0')) return `${prefix.slice(0, -1)}\x01`;
  const points = [...prefix];
  while (points.at(-1) === '\u{10FFFF}') points.pop();
  const last = points.pop()?.codePointAt(0) as number;
  return points.join('') + String.fromCodePoint(last === 0xd7ff ? 0xe000 : last + 1);
}

/** The first `count` sort keys of an index entry or bound, if it has that many. */
export function leadingKeys(entry: string, count: number): string | undefined {
  let end = 0;
  for (let index = 0; index < count; index++) {
    end = entry.indexOf('\0', end) + 1;
    if (end === 0) return undefined;
  }
  return entry.slice(0, end);
}

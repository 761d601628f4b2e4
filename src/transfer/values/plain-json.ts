import { LongNumber } from '../../text/exact-json';
import { BadCell } from '../problems';

/** For a `json` column, whose numbers are doubles. A whole number that would change is refused. */
export function plainJson(value: unknown, depth = 0): unknown {
  if (value instanceof LongNumber || typeof value === 'bigint') {
    const text = value instanceof LongNumber ? value.text : String(value);
    const number = Number(text);
    if (!/^-?\d+$/.test(text) || String(number) === text) return number;
    throw new BadCell(
      `The number ${text} is too long for a json column to keep exactly. Write it as a string.`,
    );
  }
  // Anything this deep is refused by the column.
  if (value === null || typeof value !== 'object' || depth > 100) return value;
  if (Array.isArray(value)) return value.map((item) => plainJson(item, depth + 1));
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, plainJson(item, depth + 1)]),
  );
}

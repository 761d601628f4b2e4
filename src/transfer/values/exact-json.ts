import { STRING_OR_NUMBER } from '../../model/values/json-form';
import { BadCell } from '../problems';

/** A JSON number with more digits than a double is sure to keep. */
export class LongNumber {
  constructor(readonly text: string) {}

  toJSON(): string {
    return this.text;
  }
}

const MAY_BE_LONG = /[:,[]\s*-?[\d.]{16}|^\s*-?[\d.]{16}/;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
/** No stored text has U+0000. */
const TAG = '\0number:';

/** `JSON.parse` that gives a `LongNumber` where it could round. */
export function parseExactJson(text: string): unknown {
  if (!MAY_BE_LONG.test(text)) return JSON.parse(text);
  const tagged = text.replace(STRING_OR_NUMBER, (token) =>
    token.length >= 16 && NUMBER.test(token) ? JSON.stringify(TAG + token) : token,
  );
  return JSON.parse(tagged, (_, value: unknown) =>
    typeof value === 'string' && value.startsWith(TAG) ? new LongNumber(value.slice(TAG.length)) : value,
  );
}

/** For a `json` column, whose numbers are doubles. A whole number that would change is refused. */
export function plainJson(value: unknown, depth = 0): unknown {
  if (value instanceof LongNumber || typeof value === 'bigint') {
    const text = value instanceof LongNumber ? value.text : String(value);
    const number = Number(text);
    if (!/^-?\d+$/.test(text) || String(number) === text) return number;
    throw new BadCell(`The number ${text} is too long for a json column to keep exactly. Write it as a string.`);
  }
  // Anything this deep is refused by the column.
  if (value === null || typeof value !== 'object' || depth > 100) return value;
  if (Array.isArray(value)) return value.map((item) => plainJson(item, depth + 1));
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plainJson(item, depth + 1)]));
}

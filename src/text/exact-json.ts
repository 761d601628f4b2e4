// `JSON.parse` rounds every number to a double, and on Node.js 20 its reviver cannot see the
// digits. So a number that may be rounded is first rewritten as a marked string.
//
// lossless-json and json-bigint replace `JSON.parse` with a parser written in JavaScript, which
// words its errors differently and cannot serve graphql-ws, since that parses messages itself.
// json-with-bigint keeps only whole numbers exact, and not decimals.
import { randomUUID } from 'node:crypto';
import { Decimal } from 'decimal.js';

/** The prefix is random, so that no string in the input can pass for a marked number. */
const MARK = `exact-number:${randomUUID()}:`;
/** Strings are matched too, so that digits inside them are skipped. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.]*(?:[eE][+-]?\d+)?/g;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

// A double keeps any 15 digits. These quick tests spare most texts the rewriting.
const LONG_NUMBER_LENGTH = 16;
const MAY_BE_LONG = /[:,[]\s*-?[\d.]{16}|^\s*-?[\d.]{16}/;
const MAY_BE_INEXACT = /[:,[]\s*-?(?:[\d.]{16}|[\d.]+[eE][+-]?\d{3})/;

/** A JSON number with more digits than a double is sure to keep. */
export class LongNumber {
  constructor(readonly text: string) {}

  toJSON(): string {
    return this.text;
  }
}

/** Like `JSON.parse`, but a number of 16 characters or more becomes a `LongNumber`. */
export function parseExactJson(json: string): unknown {
  if (!MAY_BE_LONG.test(json)) return JSON.parse(json);
  const marked = markNumbers(
    json,
    (digits) => digits.length >= LONG_NUMBER_LENGTH && NUMBER.test(digits),
  );
  try {
    return JSON.parse(marked, (_, value: unknown) =>
      isMarked(value) ? new LongNumber(digitsOf(value)) : value,
    );
  } catch (error) {
    // A syntax error should quote the caller's text and its positions, not the rewritten ones.
    JSON.parse(json);
    throw error;
  }
}

/**
 * For JSON that other code will parse: rewrites the numbers that parsing would change, and unsafe
 * integers, as marked strings. Text that is not valid JSON is returned as it is.
 */
export function markInexactNumbers(json: string): string {
  if (!MAY_BE_INEXACT.test(json)) return json;
  try {
    JSON.parse(json);
  } catch {
    return json;
  }
  return markNumbers(json, (digits) => isUnsafeInteger(digits) || !survivesParsing(digits));
}

export function isMarked(value: unknown): value is string {
  return typeof value === 'string' && value.startsWith(MARK);
}

/** The number in a marked string, as it was written. */
export function digitsOf(marked: string): string {
  return marked.slice(MARK.length);
}

/** The numbers in JSON text, as they are written. */
export function numbersIn(json: string): string[] {
  return (json.match(STRING_OR_NUMBER) ?? []).filter((token) => token[0] !== '"');
}

/** Whether a number has the same value after it is parsed to a double and printed again. */
export function survivesParsing(digits: string): boolean {
  const number = Number(digits);
  return String(number) === digits || (Number.isFinite(number) && new Decimal(digits).eq(number));
}

function isUnsafeInteger(digits: string): boolean {
  return Math.abs(Number(digits)) > Number.MAX_SAFE_INTEGER && !/[.eE]/.test(digits);
}

function markNumbers(json: string, needsMark: (digits: string) => boolean): string {
  return json.replace(STRING_OR_NUMBER, (token) =>
    token[0] !== '"' && needsMark(token) ? `"${MARK}${token}"` : token,
  );
}

import type { ColumnModel } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { numbersIn, survivesParsing } from '../../text/exact-json';

/**
 * Another program may store a whole number in JSON that a double cannot hold, such as a 64-bit id.
 * It reads as the nearest double, so writing the edited value back would change a member that
 * nobody touched.
 */
export function assertKeepsNumbers(column: ColumnModel, storedText: unknown, next: unknown): void {
  if (next === undefined || typeof storedText !== 'string' || !/\d{16}/.test(storedText)) return;
  const rounded = numbersIn(storedText)
    .filter((digits) => /^-?\d{16,}$/.test(digits) && !survivesParsing(digits))
    .map((digits) => String(Number(digits)));
  if (rounded.length === 0) return;
  const written = new Set(numbersIn(JSON.stringify(next)));
  if (!rounded.some((number) => written.has(number))) return;
  throw badValue(
    column,
    'holds a whole number that is too long to write back exactly. Replace it with a string',
  );
}

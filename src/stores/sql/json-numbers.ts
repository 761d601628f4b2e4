import type { ColumnModel } from '../../model/model';
import { badValue } from '../../model/values/coerce';
import { Decimal } from '../../model/values/decimal';
import { STRING_OR_NUMBER } from '../../model/values/json-form';

/**
 * Another program may store a whole number in JSON that a double cannot hold, such as a 64-bit id. It reads as the
 * nearest double, so writing the edited value back would change a member that nobody touched.
 */
export function assertKeepsNumbers(column: ColumnModel, storedText: unknown, next: unknown): void {
  if (next === undefined || typeof storedText !== 'string' || !/\d{16}/.test(storedText)) return;
  const long = (storedText.match(STRING_OR_NUMBER) ?? []).filter((token) => /^-?\d{16,}$/.test(token));
  const rounded = long.filter((token) => !new Decimal(token).eq(Number(token))).map((token) => String(Number(token)));
  if (rounded.length === 0) return;
  const written = new Set(JSON.stringify(next).match(STRING_OR_NUMBER));
  if (!rounded.some((number) => written.has(number))) return;
  throw badValue(column, 'holds a whole number that is too long to write back exactly. Replace it with a string');
}

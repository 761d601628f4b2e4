import type { ColumnModel } from '../model';
import { typeOf } from '../types/registry';
import { badValue, coerceValue } from './coerce';

export { OPEN_DECIMAL } from './decimal';

/** The canonical value to write for an input, or `BAD_USER_INPUT` naming the rule of the column that it breaks. */
export function storableValue(column: ColumnModel, input: unknown): unknown {
  const coerced = coerceValue(column, input ?? null);
  if (coerced === null) {
    if (!column.nullable) throw badValue(column, input === undefined ? 'is required' : 'cannot be null');
    return null;
  }
  const value = column.array
    ? (coerced as unknown[]).map((item) => storableScalar(column, item))
    : storableScalar(column, coerced);
  const verdict = column.validate?.(value as never);
  if (verdict === false) throw badValue(column, 'is not valid');
  if (typeof verdict === 'string') throw badValue(column, `is not valid: ${verdict.replace(/\.$/, '')}`);
  return value;
}

function storableScalar(column: ColumnModel, value: unknown): unknown {
  const { min, max } = column;
  const type = typeOf(column);
  if (min != null && type.compare(value, min) < 0) throw badValue(column, `must be at least ${type.toText(min)}`);
  if (max != null && type.compare(value, max) > 0) throw badValue(column, `must be at most ${type.toText(max)}`);
  const problem = type.checkSize?.(value, column);
  if (problem) throw badValue(column, problem);
  return type.truncate ? type.truncate(value, column) : value;
}

import type { ColumnModel } from '../model';
import { typeOf } from '../types/registry';
import { badValue, coerceValue } from './coerce';

export { OPEN_DECIMAL } from './decimal';

/**
 * The canonical value to write for an input, or `BAD_USER_INPUT` naming the rule of the column that
 * it breaks.
 */
export function storableValue(column: ColumnModel, input: unknown): unknown {
  const value = fittedValue(column, input);
  if (value === null) return null;
  const verdict = column.validate?.(value as never);
  if (verdict === false) throw badValue(column, 'is not valid');
  if (typeof verdict === 'string') {
    throw badValue(column, `is not valid: ${verdict.replace(/\.$/, '')}`);
  }
  return value;
}

/** As `storableValue`, but without calling `validate`. */
export function fittedValue(column: ColumnModel, input: unknown): unknown {
  const coerced = coerceValue(column, input ?? null);
  if (coerced === null) {
    if (!column.nullable) {
      throw badValue(column, input === undefined ? 'is required' : 'cannot be null');
    }
    return null;
  }
  return column.array
    ? (coerced as unknown[]).map((item, index) =>
        storableScalar(column, item, column.customType && index),
      )
    : storableScalar(column, coerced);
}

function storableScalar(column: ColumnModel, value: unknown, index?: number): unknown {
  const { min, max } = column;
  const type = typeOf(column);
  if (min != null && type.compare(value, min) < 0) {
    throw badValue(column, `must be at least ${type.toText(min)}`, index);
  }
  if (max != null && type.compare(value, max) > 0) {
    throw badValue(column, `must be at most ${type.toText(max)}`, index);
  }
  const problem = type.checkSize?.(value, column);
  if (problem) throw badValue(column, problem, index);
  return type.truncate ? type.truncate(value, column) : value;
}

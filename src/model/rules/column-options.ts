import { hasCode } from '../../errors/storeweave-error';
import { modelError } from '../build/draft';
import type { ColumnModel, ColumnType, EntityModel } from '../model';
import { TYPE_OPTIONS, type TypeOption } from '../types/built-in-type';
import { COLUMN_TYPES, typeOf } from '../types/registry';
import { compareValues } from '../values/compare';
import { storableValue } from '../values/storable';

const MAX_PRECISION = 65;

export function checkColumnOptions(entity: EntityModel): void {
  for (const column of entity.column.values()) {
    const problem =
      misplacedOption(column) ??
      typeOf(column).checkOptions?.(column) ??
      badSize(column) ??
      badDefault(column);
    if (problem) throw modelError(entity, column.property, problem);
  }
}

export function misplacedOption(
  column: { type: ColumnType } & Partial<Record<TypeOption, unknown>>,
): string | undefined {
  const option = TYPE_OPTIONS.find(
    (name) => column[name] !== undefined && !typeOf(column).options.includes(name),
  );
  if (!option) return undefined;
  const types = COLUMN_TYPES.filter((type) => typeOf({ type }).options.includes(option));
  return `"${option}" is for ${types.join(', ')} columns, and this one is ${column.type}. Remove it.`;
}

function badSize({ type, precision, scale, maxLength, min, max }: ColumnModel): string | undefined {
  const outside = (value: number | undefined, low: number, high: number): boolean =>
    value !== undefined && !(Number.isInteger(value) && value >= low && value <= high);
  if (outside(precision, 1, MAX_PRECISION)) {
    return `"precision" must be a whole number from 1 to ${MAX_PRECISION}.`;
  }
  if (outside(scale, 0, precision ?? 30)) {
    return '"scale" must be a whole number from 0 to the precision.';
  }
  if (outside(maxLength, 1, Infinity)) return '"maxLength" must be a whole number above 0.';
  if (min !== undefined && max !== undefined && compareValues({ type }, min, max) > 0) {
    return '"min" is above "max", so no value would fit. Swap them.';
  }
  return undefined;
}

function badDefault(column: ColumnModel): string | undefined {
  if (column.default === undefined || typeof column.default === 'function') return undefined;
  try {
    storableValue(column, column.default);
    return undefined;
  } catch (error) {
    if (hasCode(error, 'BAD_USER_INPUT')) {
      return `its default breaks its own rule, so change one of them. ${error.message}`;
    }
    throw error;
  }
}

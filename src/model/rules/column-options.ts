import { hasCode } from '../../errors/storeweave-error';
import { modelError } from '../build/draft';
import type { ColumnModel, ColumnType, EntityModel } from '../model';
import { compareValues } from '../values/compare';
import { storableValue } from '../values/storable';

const ORDERED: ColumnType[] = ['int', 'float', 'bigint', 'decimal', 'timestamp', 'date', 'time'];
const TYPES_FOR_OPTION = {
  precision: ['decimal', 'timestamp'],
  scale: ['decimal'],
  values: ['enum'],
  maxLength: ['string', 'bytes'],
  min: ORDERED,
  max: ORDERED,
} satisfies Record<string, ColumnType[]>;
const MAX_PRECISION = 65;

export function checkColumnOptions(entity: EntityModel): void {
  for (const column of entity.column.values()) {
    const problem = misplacedOption(column) ?? badSize(column) ?? badValues(column) ?? badDefault(column);
    if (problem) throw modelError(entity, column.property, problem);
  }
}

function misplacedOption(column: ColumnModel): string | undefined {
  for (const [option, types] of Object.entries<ColumnType[]>(TYPES_FOR_OPTION)) {
    if (column[option as keyof typeof TYPES_FOR_OPTION] !== undefined && !types.includes(column.type)) {
      return `"${option}" is for ${types.join(', ')} columns, and this one is ${column.type}. Remove it.`;
    }
  }
  return undefined;
}

function badSize({ type, precision, scale, maxLength, min, max }: ColumnModel): string | undefined {
  const outside = (value: number | undefined, low: number, high: number): boolean =>
    value !== undefined && !(Number.isInteger(value) && value >= low && value <= high);
  if (type === 'timestamp' && precision !== undefined && precision !== 3 && precision !== 6) {
    return '"precision" must be 3 (milliseconds) or 6 (microseconds).';
  }
  if (outside(precision, 1, MAX_PRECISION)) return `"precision" must be a whole number from 1 to ${MAX_PRECISION}.`;
  if (outside(scale, 0, precision ?? 30)) return '"scale" must be a whole number from 0 to the precision.';
  if (outside(maxLength, 1, Infinity)) return '"maxLength" must be a whole number above 0.';
  if (min !== undefined && max !== undefined && compareValues({ type }, min, max) > 0) {
    return '"min" is above "max", so no value would fit. Swap them.';
  }
  return undefined;
}

function badValues({ type, values }: ColumnModel): string | undefined {
  if (type !== 'enum') return undefined;
  const valid = Array.isArray(values) && values.length > 0 && values.every((value) => typeof value === 'string');
  if (!valid) return 'an enum needs its strings listed: { values: ["a", "b"] }.';
  return new Set(values).size < values.length ? '"values" lists a value twice. Remove one.' : undefined;
}

function badDefault(column: ColumnModel): string | undefined {
  if (column.default === undefined || typeof column.default === 'function') return undefined;
  try {
    storableValue(column, column.default);
    return undefined;
  } catch (error) {
    if (hasCode(error, 'BAD_USER_INPUT'))
      return `its default breaks its own rule, so change one of them. ${error.message}`;
    throw error;
  }
}

import type { CustomType } from '../custom-type';
import type { ColumnModel } from '../model';
import { badValue } from './coerce';
import {
  convertFromStored,
  isConverted,
  reasonOf,
  StoredValue,
  toLossless,
  toStored,
} from './conversion';
import { fittedValue } from './storable';

/**
 * Checks a canonical value of a custom type: each item with the type's `validate`, and then the
 * whole with the column's `own`. Both get the application's form.
 */
export function validateCustom(
  column: ColumnModel,
  type: CustomType,
  own: ColumnModel['validate'],
  stored: unknown,
): ReturnType<NonNullable<ColumnModel['validate']>> {
  const isExempt = isCheckedReference(column);
  if (isExempt && !own) return true;
  const values = mapItems(column, stored, (item, index) => {
    const value = convertItem(column, type, item, index);
    const verdict = isExempt ? true : verdictOf(type, value);
    if (verdict === false) throw badValue(column, 'is not valid', index);
    if (typeof verdict === 'string') {
      throw badValue(column, `is not valid: ${verdict.replace(/\.$/, '')}`, index);
    }
    return value;
  });
  return own?.(values as never);
}

/**
 * The value that an instance gets for an input. A `StoredValue` has to fit the column before it is
 * converted, since the conversion could hide that it does not.
 */
export function acceptInput(column: ColumnModel, input: unknown): unknown {
  const type = column.customType;
  if (
    !type ||
    !isConverted(column) ||
    ![input].flat().some((item) => item instanceof StoredValue)
  ) {
    return input;
  }
  const stored = fittedValue(column, toStored(column, input));
  // A reference has to name its parent's key exactly.
  if (column.entity.references.some(({ from }) => from.includes(column))) {
    return toLossless(column, stored);
  }
  // A column may allow more than its type, whose conversion was not written for the rest.
  if (toLossless(column, stored) instanceof StoredValue) {
    const { scale = column.scale, values = column.values } = type.defaults;
    fittedValue(
      { ...column, scale, values, precision: undefined, min: undefined, max: undefined },
      stored,
    );
  }
  return mapItems(column, stored, (item, index) => convertItem(column, type, item, index));
}

/**
 * Whether each value must be the key of an existing row, which may be older than the type's rules.
 */
function isCheckedReference(column: ColumnModel): boolean {
  return column.entity.references.some(
    ({ from }) => from.includes(column) && from.every((part) => part === column || !part.nullable),
  );
}

function mapItems(
  column: ColumnModel,
  stored: unknown,
  map: (item: unknown, index?: number) => unknown,
): unknown {
  return column.array ? (stored as unknown[]).map(map) : map(stored);
}

function convertItem(
  column: ColumnModel,
  type: CustomType,
  item: unknown,
  index?: number,
): unknown {
  if (!type.fromStored) return item;
  try {
    return convertFromStored({ type: column.type }, type, item);
  } catch (error) {
    throw badValue(column, `is not a valid ${type.name}: ${reasonOf(error)}`, index);
  }
}

function verdictOf(type: CustomType, value: unknown): unknown {
  try {
    const verdict: unknown = type.validate?.(value);
    if (!(verdict instanceof Promise)) return verdict;
    verdict.catch(() => undefined);
    return `"validate" of the type ${type.name} returns a promise, and cannot be awaited`;
  } catch (error) {
    return reasonOf(error);
  }
}

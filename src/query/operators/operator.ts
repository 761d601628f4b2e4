import { isNativeError } from 'node:util/types';
import type { ColumnModel, ColumnType, ValueType } from '../../model/model';
import type { OperatorFamily } from '../../model/types/built-in-type';
import { typeOf } from '../../model/types/registry';
import { describeType, tryCoerce } from '../../model/values/coerce';
import {
  convertToStored,
  holdsInstance,
  isConverted,
  reasonOf,
} from '../../model/values/conversion';
import { jsonPathOf, type JsonPath } from '../derived';
import type { Filter } from '../filter';
import { badInput, type Place } from '../parse-scope';

/** What an operator takes. GraphQL's input types follow from it. */
export type OperandKind =
  /** A value of the column's type, so a whole list for an array column. */
  | 'value'
  /** A list of such values, any of which may be null. */
  | 'values'
  /** One item of an array column. */
  | 'item'
  | 'text'
  | 'boolean'
  /** Member names and array positions in a JSON value. */
  | 'path';

/** A name that can stand in the conditions on a column, such as `gt` in `{ pages: { gt: 9 } }`. */
export interface Member {
  /** Columns whose type lists this family accept the member. With no family, only arrays can. */
  readonly family?: OperatorFamily;
  /** Whether array columns accept the member, whatever the type of their items. */
  readonly onArrays?: boolean;
  readonly operand: OperandKind;
  /** Shown in the GraphQL schema. */
  readonly description: string;
}

/** A member that is a condition by itself. */
export interface Operator extends Member {
  /** Checks the operand, and returns the condition as nodes of the filter tree. */
  parse(place: Place, subject: Subject, input: unknown): Filter;
}

/** What the operators of one object apply to. */
export interface Subject {
  readonly column: ColumnModel;
  readonly path?: JsonPath;
  readonly ignoreCase: boolean;
}

type OperandType = ValueType & Pick<ColumnModel, 'customType'>;

/** The canonical value of an operand that may not be null. */
export function operandOf(place: Place, type: OperandType, input: unknown): unknown {
  if (input === null) {
    throw badInput(place, 'cannot be null. Leave it out, or use isNull to find nulls.');
  }
  if (needsConversion(place, type, input)) return storedOperand(place, type, input);
  const value = tryCoerce(type, input);
  if (value === undefined) throw badInput(place, `must be ${describeType(type)}.`);
  return value;
}

/**
 * Operands are the application's values. For a type that is stored as JSON they can also be plain
 * JSON, which stands for what is stored, as it must beside a `path`.
 */
function needsConversion(place: Place, type: OperandType, input: unknown): boolean {
  if (!isConverted(type) || place.scope.storedValues) return false;
  return !typeOf(type).operators.includes('path') || holdsInstance(input);
}

/**
 * The compiler cannot tell a converted column from a `json` one, so a wrong operand shows only
 * here.
 */
function storedOperand(place: Place, type: OperandType, input: unknown): unknown {
  const name = type.customType?.name;
  const mismatch = (detail: string): Error => {
    const expected = type.array
      ? `a list of values of the type ${name}`
      : `a value of the type ${name}`;
    return badInput(
      place,
      `expects ${expected}, and cannot use the ${typeof input} that it got (${detail}).`,
    );
  };
  let stored: unknown;
  try {
    stored = convertToStored(type, input);
  } catch (error) {
    // A TypeError is what `toStored` runs into when it gets a value of another kind.
    if (isNativeError(error) && error.name === 'TypeError') {
      throw mismatch(`"toStored" failed: ${reasonOf(error)}`);
    }
    throw badInput(place, `is not a valid ${name}: ${reasonOf(error)}.`);
  }
  const value = tryCoerce(type, stored);
  if (value === undefined) throw mismatch(`its stored form must be ${describeType(type)}`);
  return value;
}

/** The column itself or, when there is a path, the value of this type that is found there. */
export function columnAs({ column, path }: Subject, type: ColumnType): ColumnModel {
  return path ? jsonPathOf(column, path, type) : column;
}

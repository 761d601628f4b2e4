import type { ColumnModel, ColumnType, ValueType } from '../../model/model';
import type { OperatorFamily } from '../../model/types/built-in-type';
import { typeOf } from '../../model/types/registry';
import { describeType, tryCoerce } from '../../model/values/coerce';
import { convertToStored, holdsInstance, isConverted, reasonOf } from '../../model/values/conversion';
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

/** The canonical value of an operand that may not be null. */
export function operandOf(place: Place, type: ValueType & Pick<ColumnModel, 'customType'>, input: unknown): unknown {
  if (input === null) throw badInput(place, 'cannot be null. Leave it out, or use isNull to find nulls.');
  const value = tryCoerce(type, isConverted(type) ? storedOperand(place, type, input) : input);
  if (value === undefined) throw badInput(place, `must be ${describeType(type)}.`);
  return value;
}

/**
 * Operands are the application's values. For a type that is stored as JSON they can also be plain
 * JSON, which stands for what is stored, as it must beside a `path`.
 */
function storedOperand(place: Place, column: ValueType & Pick<ColumnModel, 'customType'>, input: unknown): unknown {
  const takesJson = typeOf(column).operators.includes('path');
  if (place.scope.storedValues || (takesJson && !holdsInstance(input))) return input;
  try {
    return convertToStored(column, input);
  } catch (error) {
    throw badInput(place, `is not a valid ${column.customType?.name}: ${reasonOf(error)}.`);
  }
}

/** The column itself or, when there is a path, the value of this type that is found there. */
export function columnAs({ column, path }: Subject, type: ColumnType): ColumnModel {
  return path ? jsonPathOf(column, path, type) : column;
}

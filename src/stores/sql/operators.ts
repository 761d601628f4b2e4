import type { ColumnModel } from '../../model/model';
import type { ArrayOperator, TextOperator } from '../../query/filter';
import type { ColumnCodec } from './dialect';
import type { Parameters, SqlParameters } from './parameters';

/** The left side of a condition. */
export interface SqlOperand {
  /** The column that is tested. */
  readonly column: ColumnModel;
  /** Its SQL expression, such as `t0."title"`. */
  readonly sql: string;
}

/**
 * The SQL of the text and array operators. Each function returns a condition, which may be null
 * where it does not hold. An operator that is left out or `undefined` is never sent to the
 * database: Storeweave reads the rows that the rest of the filter selects, and tests them itself.
 *
 * The text operators compare code points exactly, and `text` is never a pattern. When a filter
 * ignores case, both sides have been folded before the function is called.
 */
export interface SqlOperators {
  /** The column is exactly this text. */
  equals?(operand: SqlOperand, text: string, parameters: SqlParameters): string;
  /** The column holds this text. */
  contains?(operand: SqlOperand, text: string, parameters: SqlParameters): string;
  /** The column starts with this text. */
  startsWith?(operand: SqlOperand, text: string, parameters: SqlParameters): string;
  /** The column ends with this text. */
  endsWith?(operand: SqlOperand, text: string, parameters: SqlParameters): string;
  /** The array column has this item, which is a value in its canonical form. */
  has?(operand: SqlOperand, item: unknown, parameters: SqlParameters): string;
}

/** What the built-in dialects are told about an operand, beyond what is public. */
export interface CodedOperand<Codec = ColumnCodec> extends SqlOperand {
  readonly codec: Codec;
  readonly ignoreCase: boolean;
}

export type OperatorSql<Value, Codec = ColumnCodec> = (
  operand: CodedOperand<Codec>,
  value: Value,
  parameters: Parameters,
) => string;

/** The entry for an operator that a database cannot run. */
export const LEFT_TO_PLANNER = undefined;

/** `SqlOperators` with an entry for every operator, so that the compiler asks for a new one. */
export type OperatorTable<Codec = ColumnCodec> = {
  readonly [Name in TextOperator]: OperatorSql<string, Codec> | typeof LEFT_TO_PLANNER;
} & {
  readonly [Name in ArrayOperator]: OperatorSql<unknown, Codec> | typeof LEFT_TO_PLANNER;
};

export const equalsText: OperatorSql<string> = ({ sql }, text, parameters) =>
  `${sql} = ${parameters.add(text)}`;

/** The escape character is not a backslash, which some databases read in the literal itself. */
export function like(before: string, after: string): OperatorSql<string> {
  return ({ sql }, text, parameters) => {
    const pattern = before + text.replace(/[!%_]/g, '!$&') + after;
    return `${sql} LIKE ${parameters.add(pattern)} ESCAPE '!'`;
  };
}

/**
 * What dialects outside this package inherit. They were not tested with an operator that is added
 * later, so its entry here should be `LEFT_TO_PLANNER`.
 */
export const STANDARD_OPERATORS: OperatorTable = {
  equals: equalsText,
  contains: like('%', '%'),
  startsWith: like('', '%'),
  endsWith: like('%', ''),
  has: LEFT_TO_PLANNER,
};

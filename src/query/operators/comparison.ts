import type { ColumnModel, ColumnType } from '../../model/model';
import { not, oneOf, or, type Comparator, type Filter } from '../filter';
import { badInput, listOf, type Place } from '../parse-scope';
import { columnAs, operandOf, type Operator, type Subject } from './operator';

/**
 * Whether a comparison holds for a value that is less than, equal to or greater than its operand.
 */
interface Outcomes {
  readonly less: boolean;
  readonly equal: boolean;
  readonly greater: boolean;
}

export const COMPARATORS: Readonly<Record<Comparator, Outcomes>> = {
  eq: { less: false, equal: true, greater: false },
  lt: { less: true, equal: false, greater: false },
  lte: { less: true, equal: true, greater: false },
  gt: { less: false, equal: false, greater: true },
  gte: { less: false, equal: true, greater: true },
};

/** The operators that compare with values. Stores see them as `compare`, `in` and `not` nodes. */
export const COMPARISON_OPERATORS = {
  eq: {
    family: 'equality',
    onArrays: true,
    operand: 'value',
    description: 'Equals this value. With null, matches null.',
    parse: (place, subject, input) => equalsOneOf(place, subject, [input]),
  },
  neq: {
    family: 'equality',
    onArrays: true,
    operand: 'value',
    description: 'Differs from this value. Null differs from every other value.',
    parse: (place, subject, input) => not(equalsOneOf(place, subject, [input])),
  },
  in: {
    family: 'equality',
    operand: 'values',
    description: 'Equals one of these values.',
    parse: (place, subject, input) => equalsOneOf(place, subject, listOf(place, input)),
  },
  notIn: {
    family: 'equality',
    operand: 'values',
    description: 'Equals none of these values.',
    parse: (place, subject, input) => not(equalsOneOf(place, subject, listOf(place, input))),
  },
  lt: rangeOperator('lt', 'Is less than this value.'),
  lte: rangeOperator('lte', 'Is at most this value.'),
  gt: rangeOperator('gt', 'Is greater than this value.'),
  gte: rangeOperator('gte', 'Is at least this value.'),
} satisfies Record<string, Operator>;

export const IS_NULL: Operator = {
  family: 'equality',
  onArrays: true,
  operand: 'boolean',
  description: 'True matches only null; false matches any other value.',
  parse(place, subject, input) {
    if (typeof input !== 'boolean') throw badInput(place, 'must be true or false.');
    return input ? isNull(subject) : not(isNull(subject));
  },
};

function rangeOperator(operator: Comparator, description: string): Operator {
  return {
    family: 'range',
    operand: 'value',
    description,
    parse(place, subject, input) {
      const value = operandOf(place, subject.column, input);
      const column = columnAs(subject, jsonTypeOf(value));
      if (column.type === 'json') throw badInput(place, 'must be a string, a number or a boolean.');
      return { kind: 'compare', column, operator, value };
    },
  };
}

function isNull(subject: Subject): Filter {
  return { kind: 'null', column: columnAs(subject, 'json') };
}

/**
 * Values under a JSON path may differ in type, so each type is compared with its own derived
 * column.
 */
function equalsOneOf(place: Place, subject: Subject, inputs: readonly unknown[]): Filter {
  const values = inputs
    .filter((input) => input !== null)
    .map((input) => operandOf(place, subject.column, input));
  const types = subject.path ? [...new Set(values.map(jsonTypeOf))] : [subject.column.type];
  const parts = types.map((type) => {
    const ofType = subject.path ? values.filter((value) => jsonTypeOf(value) === type) : values;
    return among(columnAs(subject, type), ofType, subject.ignoreCase);
  });
  if (values.length < inputs.length) parts.push(isNull(subject));
  return or(parts);
}

function among(column: ColumnModel, values: readonly unknown[], ignoreCase: boolean): Filter {
  if (ignoreCase && column.type === 'string') {
    return or(
      values.map((text) => ({
        kind: 'text',
        column,
        operator: 'equals',
        text: text as string,
        ignoreCase,
      })),
    );
  }
  if (values.length === 1 || column.type === 'json') {
    return or(values.map((value) => ({ kind: 'compare', column, operator: 'eq', value })));
  }
  const tuples = values.map((value) => [value]);
  return oneOf([column], tuples);
}

function jsonTypeOf(value: unknown): ColumnType {
  if (typeof value === 'number') return 'float';
  if (typeof value === 'string') return 'string';
  return typeof value === 'boolean' ? 'boolean' : 'json';
}

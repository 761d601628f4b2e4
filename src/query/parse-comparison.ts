import type { ColumnModel, ColumnType, ValueType } from '../model/model';
import { describeType, tryCoerce } from '../model/values/coerce';
import { jsonPathOf, type JsonPath } from './derived';
import { and, not, oneOf, or, type Comparator, type Filter } from './filter';
import { at, badInput, dropsUndefined, listOf, membersOf, parseJsonPath, unknownName, type Place } from './parse-scope';

const EQUALITY = ['eq', 'neq', 'in', 'notIn'];
const RANGES = ['lt', 'lte', 'gt', 'gte'];
const SCALAR = [...EQUALITY, ...RANGES, 'isNull'];
const TEXT = [...SCALAR, 'contains', 'startsWith', 'endsWith', 'ignoreCase'];
const JSON_PATH = [...TEXT, 'path'];
const WHOLE_JSON = [...EQUALITY, 'isNull', 'path'];
const ARRAY = ['eq', 'neq', 'has', 'isNull'];

export const COUNT_OPERATORS = [...EQUALITY, ...RANGES];

/** The members that have a value. In a mutation, one without is an error, and so is having none. */
export function givenMembers(place: Place, input: unknown, example: string): [string, unknown][] {
  const members = membersOf(place, input, example);
  if (dropsUndefined(place)) return members.filter(([, value]) => value !== undefined);
  if (members.length === 0) throw emptyInMutation(place);
  const missing = members.find(([, value]) => value === undefined);
  if (!missing) return members;
  const subject = place.scope.strict ? 'A mutation' : 'A rule';
  throw badInput(at(place, missing[0]), `has no value. ${subject} never drops a condition: supply it.`);
}

export function emptyInMutation(place: Place): Error {
  const remedy = 'Supply a condition and its variables, or write { all: true } when every row is meant.';
  return badInput(place, `is empty, which a mutation does not allow. ${remedy}`);
}

/** `undefined`, a dropped condition, when there are no others. */
export function allOf(parts: readonly (Filter | undefined)[]): Filter | undefined {
  const kept = parts.filter((part) => part !== undefined);
  return kept.length === 0 ? undefined : and(kept);
}

export function operandOf(place: Place, type: ValueType, input: unknown): unknown {
  if (input === null) throw badInput(place, 'cannot be null. Leave it out, or use isNull to find nulls.');
  const value = tryCoerce(type, input);
  if (value === undefined) throw badInput(place, `must be ${describeType(type)}.`);
  return value;
}

/** What the operators of one object apply to. */
interface Subject {
  readonly column: ColumnModel;
  readonly path?: JsonPath;
  readonly ignoreCase: boolean;
}

/** Reads `{ gt: 1, lt: 5 }`. */
export function parseComparison(place: Place, column: ColumnModel, input: unknown): Filter | undefined {
  const members = new Map(givenMembers(place, input, input === null ? '{ isNull: true }' : '{ eq: value }'));
  const known = operatorsOf(column, members.has('path'));
  for (const name of members.keys()) {
    if (known.includes(name)) continue;
    if (known === WHOLE_JSON && TEXT.includes(name)) throw badInput(at(place, name), 'needs a path beside it.');
    throw unknownName(place, name, 'operator', known);
  }
  const subject: Subject = {
    column,
    path: members.has('path') ? parseJsonPath(at(place, 'path'), members.get('path')) : undefined,
    ignoreCase: operandOf(at(place, 'ignoreCase'), { type: 'boolean' }, members.get('ignoreCase') ?? false) === true,
  };
  members.delete('path');
  members.delete('ignoreCase');
  if (members.size === 0 && place.scope.strict) throw emptyInMutation(place);
  return allOf([...members].map(([name, operand]) => parseOperator(at(place, name), subject, name, operand)));
}

function operatorsOf(column: ColumnModel, hasPath: boolean): readonly string[] {
  if (column.array) return ARRAY;
  if (column.type === 'json') return hasPath ? JSON_PATH : WHOLE_JSON;
  return column.type === 'string' ? TEXT : SCALAR;
}

function parseOperator(place: Place, subject: Subject, name: string, input: unknown): Filter {
  const { column, ignoreCase } = subject;
  switch (name) {
    case 'eq':
      return equalsOneOf(place, subject, [input]);
    case 'neq':
      return not(equalsOneOf(place, subject, [input]));
    case 'in':
      return equalsOneOf(place, subject, listOf(place, input));
    case 'notIn':
      return not(equalsOneOf(place, subject, listOf(place, input)));
    case 'isNull': {
      if (typeof input !== 'boolean') throw badInput(place, 'must be true or false.');
      const isNull: Filter = { kind: 'null', column: columnAs(subject, 'json') };
      return input ? isNull : not(isNull);
    }
    case 'has':
      return { kind: 'has', column, value: operandOf(place, { ...column, array: false }, input) };
    case 'contains':
    case 'startsWith':
    case 'endsWith': {
      const text = operandOf(place, { type: 'string' }, input) as string;
      return { kind: 'text', column: columnAs(subject, 'string'), operator: name, text, ignoreCase };
    }
    default: {
      const value = operandOf(place, column, input);
      const compared = columnAs(subject, jsonTypeOf(value));
      if (compared.type === 'json') throw badInput(place, 'must be a string, a number or a boolean.');
      return { kind: 'compare', column: compared, operator: name as Comparator, value };
    }
  }
}

function equalsOneOf(place: Place, subject: Subject, inputs: readonly unknown[]): Filter {
  const values = inputs.filter((input) => input !== null).map((input) => operandOf(place, subject.column, input));
  const types = subject.path ? [...new Set(values.map(jsonTypeOf))] : [subject.column.type];
  const parts = types.map((type) => {
    const ofType = subject.path ? values.filter((value) => jsonTypeOf(value) === type) : values;
    return among(columnAs(subject, type), ofType, subject.ignoreCase);
  });
  if (values.length < inputs.length) parts.push({ kind: 'null', column: columnAs(subject, 'json') });
  return or(parts);
}

function among(column: ColumnModel, values: readonly unknown[], ignoreCase: boolean): Filter {
  if (ignoreCase && column.type === 'string') {
    return or(values.map((text) => ({ kind: 'text', column, operator: 'equals', text: text as string, ignoreCase })));
  }
  if (values.length === 1 || column.type === 'json') {
    return or(values.map((value) => ({ kind: 'compare', column, operator: 'eq', value })));
  }
  const tuples = values.map((value) => [value]);
  return oneOf([column], tuples);
}

/** The column itself, or with a path the value of that type found there. */
function columnAs({ column, path }: Subject, type: ColumnType): ColumnModel {
  return path ? jsonPathOf(column, path, type) : column;
}

function jsonTypeOf(value: unknown): ColumnType {
  if (typeof value === 'number') return 'float';
  if (typeof value === 'string') return 'string';
  return typeof value === 'boolean' ? 'boolean' : 'json';
}

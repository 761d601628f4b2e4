import type { ColumnModel, ColumnType, DatePart, Expression, Row } from '../model/model';
import { typeOf } from '../model/types/registry';
import { badValue, tryCoerce } from '../model/values/coerce';
import { formatDecimal } from '../model/values/decimal';
import { OPEN_DECIMAL } from '../model/values/storable';
import { calculate, fractionOf, rounded, type Fraction } from './fraction';

export type JsonPath = readonly (string | number)[];

/** The canonical value of a stored or derived column. */
export function valueOf(column: ColumnModel, row: Row): unknown {
  const { derived } = column;
  if (!derived) return row[column.property] ?? null;
  if (derived.kind === 'path') {
    return tryCoerce(column, follow(valueOf(derived.column, row), derived.path)) ?? null;
  }
  if (derived.kind === 'datePart') {
    return datePart(valueOf(derived.column, row) as Date | string | null, derived.part);
  }
  if (column.type === 'float') return floatOf(derived, row);
  const exact = exactOf(derived, row);
  if (exact === null) return null;
  if (column.type === 'decimal') {
    return column.scale === undefined
      ? formatDecimal(rounded(exact, OPEN_DECIMAL.scale))
      : rounded(exact, column.scale);
  }
  const whole = exact[0] / exact[1];
  return column.type === 'bigint' ? whole : Number(whole);
}

/** The stored columns that a column is worked out from: itself, when it is stored. */
export function sourcesOf(column: ColumnModel): ColumnModel[] {
  return column.derived ? operandsOf(column.derived).flatMap(sourcesOf) : [column];
}

/** A part of a `timestamp` or `date` column, to group by. */
export function datePartOf(column: ColumnModel, part: DatePart): ColumnModel {
  if (column.array || !typeOf(column).dateParts.includes(part)) {
    throw badValue(column, `has no part "${part}"`);
  }
  return transient(column, `.${part}`, 'int', column.nullable, { kind: 'datePart', column, part });
}

/** The value at a path inside a `json` column, which is null unless it has this type. */
export function jsonPathOf(column: ColumnModel, path: JsonPath, type: ColumnType): ColumnModel {
  if (!typeOf(column).operators.includes('path') || column.array) {
    throw badValue(column, 'is not a json column, so it takes no path');
  }
  const suffix = `${JSON.stringify(path)} as ${type}`;
  // A path into a computed column goes on from that column's own path.
  const start = column.derived?.kind === 'path' ? column.derived : { column, path: [] };
  return transient(column, suffix, type, true, {
    kind: 'path',
    column: start.column,
    path: [...start.path, ...path],
  });
}

function transient(
  { entity, property, name }: ColumnModel,
  suffix: string,
  type: ColumnType,
  nullable: boolean,
  derived: Expression,
): ColumnModel {
  const names = { property: property + suffix, name: name + suffix };
  return {
    entity,
    ...names,
    type,
    nullable,
    isKey: false,
    generated: false,
    hidden: true,
    derived,
  };
}

function operandsOf(expression: Expression): ColumnModel[] {
  if (expression.kind === 'number') return [];
  if (expression.kind !== 'arithmetic') return [expression.column];
  return [...operandsOf(expression.left), ...operandsOf(expression.right)];
}

function follow(json: unknown, path: JsonPath): unknown {
  let value = json;
  for (const step of path) {
    if (typeof value !== 'object' || value === null) return null;
    if (Array.isArray(value) !== (typeof step === 'number') || !Object.hasOwn(value, step)) {
      return null;
    }
    value = (value as Row)[step];
  }
  return value;
}

const DATE_PARTS: Record<DatePart, (date: Date) => number> = {
  year: (date) => date.getUTCFullYear(),
  quarter: (date) => Math.floor(date.getUTCMonth() / 3) + 1,
  month: (date) => date.getUTCMonth() + 1,
  day: (date) => date.getUTCDate(),
  hour: (date) => date.getUTCHours(),
  dayOfWeek: (date) => date.getUTCDay() || 7,
};

function datePart(value: Date | string | null, part: DatePart): number | null {
  if (value === null) return null;
  return DATE_PARTS[part](typeof value === 'string' ? new Date(`${value}T00:00:00Z`) : value);
}

function exactOf(expression: Expression, row: Row): Fraction | null {
  if (expression.kind === 'number') return fractionOf(expression.value);
  if (expression.kind === 'arithmetic') {
    const left = exactOf(expression.left, row);
    const right = exactOf(expression.right, row);
    return left && right && calculate(expression.operator, left, right);
  }
  const value = valueOf(expression.column, row) as string | number | bigint | null;
  if (value === null) return null;
  if (typeof value === 'string') return fractionOf(value);
  return expression.column.type === 'float'
    ? fractionOf(formatDecimal(value as number))
    : [BigInt(value), 1n];
}

const FLOAT_OPERATORS = {
  '+': (left: number, right: number): number => left + right,
  '-': (left: number, right: number): number => left - right,
  '*': (left: number, right: number): number => left * right,
  '/': (left: number, right: number): number => left / right,
};

function floatOf(expression: Expression, row: Row): number | null {
  if (expression.kind === 'number') return Number(expression.value);
  if (expression.kind !== 'arithmetic') {
    const value = valueOf(expression.column, row);
    return value === null ? null : Number(value);
  }
  const left = floatOf(expression.left, row);
  const right = floatOf(expression.right, row);
  if (left === null || right === null) return null;
  const result = FLOAT_OPERATORS[expression.operator](left, right);
  // Adding zero turns -0 into 0.
  return Number.isFinite(result) ? result + 0 : null;
}

import type { ColumnModel, DatePart, Expression } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import { OPEN_DECIMAL } from '../../model/values/storable';
import type { Parameters } from '../sql/parameters';
import { POSTGRES_TYPES } from './column-types';

/** A column's value in the type that its codec compares. */
type ValueOf = (column: ColumnModel) => string;

/**
 * A numerator and a denominator, which is absent if it is 1. Dividing last keeps the result exact.
 */
type Fraction = readonly [string, string | undefined];

const FIELDS: Readonly<Record<DatePart, string>> = {
  year: 'year',
  quarter: 'quarter',
  month: 'month',
  day: 'day',
  hour: 'hour',
  dayOfWeek: 'isodow',
};

export function isComputable({ derived, type, array }: ColumnModel): boolean {
  const computable = (expression: Expression): boolean => {
    if (expression.kind === 'number') return true;
    if (expression.kind === 'arithmetic') {
      return computable(expression.left) && computable(expression.right);
    }
    return (
      isComputable(expression.column) &&
      (expression.kind !== 'path' || (!array && POSTGRES_TYPES[type].jsonPathSql !== undefined))
    );
  };
  return !derived || computable(derived);
}

/** Integers come out as `numeric`, which cannot overflow. */
export function derivedSql(column: ColumnModel, valueOf: ValueOf, parameters: Parameters): string {
  const expression = column.derived as Expression;
  if (expression.kind === 'datePart') {
    return `extract(${FIELDS[expression.part]} FROM ${valueOf(expression.column)})::numeric`;
  }
  if (expression.kind === 'path') {
    const steps = expression.path.map((step) =>
      typeof step === 'number' ? `[${step}]` : `.${JSON.stringify(step)}`,
    );
    const path = parameters.add(`strict $${steps.join('')}`);
    const convert = POSTGRES_TYPES[column.type].jsonPathSql as (json: string) => string;
    return `(${convert(`jsonb_path_query_first(${valueOf(expression.column)}, ${path}::jsonpath, '{}', true)`)})`;
  }
  if (numberKindOf(column) === 'float') return floatSql(expression, valueOf);
  const [top, bottom] = fractionOf(expression, valueOf);
  if (numberKindOf(column) !== 'decimal') {
    return bottom ? `div(${top}, ${bottom})` : `trunc(${top})`;
  }
  const scale = column.scale ?? OPEN_DECIMAL.scale;
  return `round(${bottom ? `div(${top} * 1e${scale + 1}, ${bottom}) * 1e-${scale + 1}` : top}, ${scale})`;
}

function floatSql(expression: Expression, valueOf: ValueOf): string {
  if (expression.kind === 'number') return `${expression.value}::float8`;
  if (expression.kind !== 'arithmetic') return `${valueOf(expression.column)}::float8`;
  const left = floatSql(expression.left, valueOf);
  const right = floatSql(expression.right, valueOf);
  return `(${left} ${expression.operator} ${expression.operator === '/' ? `nullif(${right}, 0)` : right})`;
}

function fractionOf(expression: Expression, valueOf: ValueOf): Fraction {
  if (expression.kind === 'number') return [`${expression.value}::numeric`, undefined];
  if (expression.kind !== 'arithmetic') {
    return [
      `${valueOf(expression.column)}${numberKindOf(expression.column) === 'float' ? '::text' : ''}::numeric`,
      undefined,
    ];
  }
  const [a, b] = fractionOf(expression.left, valueOf);
  const [c, d] = fractionOf(expression.right, valueOf);
  const times = (left: string, right: string | undefined): string =>
    right ? `(${left} * ${right})` : left;
  if (expression.operator === '/') return [times(a, d), times(`nullif(${c}, 0)`, b)];
  const bottom = b ? times(b, d) : d;
  return [
    expression.operator === '*'
      ? times(a, c)
      : `(${times(a, d)} ${expression.operator} ${times(c, b)})`,
    bottom,
  ];
}

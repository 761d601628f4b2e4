import type { ColumnDeclaration } from '../declarations';
import type { ColumnModel, EntityModel, Expression } from '../model';
import { isNumeric, typeOf } from '../types/registry';
import { columnsNamed, modelError } from './draft';

const TOKEN = /\d+(?:\.\d+)?|[A-Za-z_]\w*|\S/g;

/** The expression of a computed column. */
export function parseFormula(
  entity: EntityModel,
  { property, type, formula = '' }: ColumnDeclaration,
): Expression {
  const errorFor = (problem: string): Error =>
    modelError(entity, property, `its formula ${problem}`);
  const columnNamed = (name: string): ColumnModel =>
    columnsNamed(entity, name, errorFor)[0] as ColumnModel;

  if (typeof formula !== 'string') {
    const column = columnNamed(formula.from);
    if (!typeOf(column).operators.includes('path') || column.array) {
      throw errorFor(`has a path, so "${formula.from}" must be a json column.`);
    }
    return { kind: 'path', column, path: formula.path };
  }
  if (typeof type !== 'string' || !isNumeric({ type })) {
    throw errorFor('gives a number. Make its type int, bigint, float or decimal.');
  }

  const tokens: string[] = formula.match(TOKEN) ?? [];
  const unexpected = (token = 'the end'): Error =>
    errorFor(`cannot be read at ${token}. Use properties, numbers, + - * / and brackets.`);
  const chain = (operators: string[], operand: () => Expression): Expression => {
    let left = operand();
    while (operators.includes(tokens[0] ?? '')) {
      left = { kind: 'arithmetic', operator: tokens.shift() as '+', left, right: operand() };
    }
    return left;
  };
  const sum = (): Expression => chain(['+', '-'], () => chain(['*', '/'], factor));
  const factor = (): Expression => {
    const token = tokens.shift();
    if (token === '-') {
      return {
        kind: 'arithmetic',
        operator: '-',
        left: { kind: 'number', value: '0' },
        right: factor(),
      };
    }
    if (token === '(') {
      const inner = sum();
      const closing = tokens.shift();
      if (closing !== ')') throw unexpected(closing);
      return inner;
    }
    if (token === undefined || !/^\w/.test(token)) throw unexpected(token);
    if (/^\d/.test(token)) return { kind: 'number', value: token };
    const column = columnNamed(token);
    if (!isNumeric(column)) throw errorFor(`uses "${token}", which is not a number.`);
    return { kind: 'column', column };
  };
  const expression = sum();
  if (tokens.length > 0) throw unexpected(tokens[0]);
  return expression;
}

/** Whether the expression can evaluate to null. */
export function canBeNull(expression: Expression): boolean {
  if (expression.kind === 'number') return false;
  if (expression.kind === 'path') return true;
  if (expression.kind !== 'arithmetic') return expression.column.nullable;
  const { operator, left, right } = expression;
  const mayDivideByZero =
    operator === '/' && !(right.kind === 'number' && Number(right.value) !== 0);
  return mayDivideByZero || canBeNull(left) || canBeNull(right);
}

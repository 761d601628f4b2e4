// A reference implementation of filters and orders over the library's rows. It shares no code with
// the query layer, so that it can check that layer.
import type { Row } from '../model/model';
import type { ArrayComparison, TextComparison } from '../model/where';
import { AUTHORS, BOOKS } from './library';

export type Where = Record<string, unknown>;
export type OrderBy = Record<string, unknown>[];

export const cents = (decimal: unknown): bigint => BigInt((decimal as string).replace('.', ''));

function valueIn(row: Row | undefined, name: string): unknown {
  if (name === 'language') {
    const first = (row?.meta as { languages?: unknown[] } | null)?.languages?.[0];
    return typeof first === 'string' ? first : null;
  }
  if (name !== 'worth') return row?.[name] ?? null;
  return row?.price == null ? null : String(cents(row.price) * BigInt(row.pages as number));
}

export function compare(name: string, left: unknown, right: unknown): number {
  if (left === null || right === null) return Number(left === null) - Number(right === null);
  const decimal = name === 'price' || name === 'worth';
  // UTF-8 bytes sort as code points do.
  if (typeof left === 'string' && !decimal) {
    return Buffer.compare(Buffer.from(left), Buffer.from(right as string));
  }
  const [a, b] = (decimal ? [cents(left), cents(right)] : [left, right]) as [number, number];
  return a < b ? -1 : a > b ? 1 : 0;
}

export type OperatorName = Exclude<
  keyof TextComparison<unknown> | keyof ArrayComparison<unknown>,
  'ignoreCase'
>;

function passes(name: string, value: unknown, { ignoreCase, ...operators }: Where): boolean {
  const fold = (text: unknown): string =>
    ignoreCase ? (text as string).toLowerCase() : (text as string);
  const order = (other: unknown): number => compare(name, value, other);
  const isAmong = (list: unknown): boolean =>
    (list as unknown[]).some((other) => order(other) === 0);
  const tests: Record<OperatorName, (operand: unknown) => boolean> = {
    isNull: (operand) => (value === null) === operand,
    eq: (operand) => order(operand) === 0,
    neq: (operand) => order(operand) !== 0,
    in: (operand) => isAmong(operand),
    notIn: (operand) => !isAmong(operand),
    lt: (operand) => value !== null && order(operand) < 0,
    lte: (operand) => value !== null && order(operand) <= 0,
    gt: (operand) => value !== null && order(operand) > 0,
    gte: (operand) => value !== null && order(operand) >= 0,
    contains: (operand) => value !== null && fold(value).includes(fold(operand)),
    startsWith: (operand) => value !== null && fold(value).startsWith(fold(operand)),
    endsWith: (operand) => value !== null && fold(value).endsWith(fold(operand)),
    has: (operand) => value !== null && (value as unknown[]).includes(operand),
  };
  return Object.entries(operators).every(([operator, operand]) =>
    tests[operator as OperatorName](operand),
  );
}

const authorOf = (book: Row): Row | undefined => AUTHORS.find(({ id }) => id === book.authorId);

function booksPass(author: Row, conditions: Where): boolean {
  const books = BOOKS.filter(({ authorId }) => authorId === author.id);
  return Object.entries(conditions).every(([quantifier, where]) => {
    if (quantifier === 'count') return passes('count', books.length, where as Where);
    const found = books.filter((book) => matches(book, where as Where)).length;
    return { some: found > 0, none: found === 0, every: found === books.length }[quantifier];
  });
}

function matches(row: Row, where: Where): boolean {
  return Object.entries(where).every(([name, condition]) => {
    if (name === 'and') return (condition as Where[]).every((part) => matches(row, part));
    if (name === 'or') return (condition as Where[]).some((part) => matches(row, part));
    if (name === 'not') return !matches(row, condition as Where);
    if (name === 'books') return booksPass(row, condition as Where);
    if (name !== 'author') return passes(name, valueIn(row, name), condition as Where);
    const author = authorOf(row);
    return author !== undefined && matches(author, condition as Where);
  });
}

function compareBy(term: Where, left: Row | undefined, right: Row | undefined): number {
  const [name, direction] = Object.entries(term)[0] as [string, unknown];
  if (name === 'author') {
    return compareBy(direction as Where, authorOf(left as Row), authorOf(right as Row));
  }
  return compare(name, valueIn(left, name), valueIn(right, name)) * (direction === 'DESC' ? -1 : 1);
}

export function expectedRows(rows: readonly Row[], where: Where, orderBy: OrderBy = []): Row[] {
  const terms = [...orderBy, { id: 'ASC' }];
  return rows
    .filter((row) => matches(row, where))
    .sort((left, right) =>
      terms.reduce((order: number, term) => order || compareBy(term, left, right), 0),
    );
}

export const idsOf = (rows: readonly Row[]): unknown[] => rows.map(({ id }) => id);

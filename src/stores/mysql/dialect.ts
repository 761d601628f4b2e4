import type { ColumnModel, EntityModel } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import { foldCase } from '../../query/filter';
import type { RowLock } from '../../query/reader';
import { foldingsInto } from '../sql/case-folding';
import { memoized, type Operand, type Selection, type SqlDialect, type TextFilter, type Tuples } from '../sql/dialect';
import type { Parameters } from '../sql/parameters';
import type { Catalog } from './catalog';
import { mysqlCodec, ConstantResult, type MysqlCodec } from './codecs';
import { derivedSql } from './derived';
import { qualified, quote } from './literals';
import type { Server } from './server';

/** Each letter is folded by a nested call, and the server's stack holds only some hundreds of those. */
const MOST_FOLDED_LETTERS = 150;

export class MysqlDialect implements SqlDialect {
  readonly placeholder = '?';
  /** Only the size of a packet limits them. */
  readonly maxParameters = Infinity;
  readonly noLimit = '18446744073709551615';
  readonly quote = quote;
  readonly table = qualified;
  readonly codec = memoized((column: ColumnModel): MysqlCodec =>
    mysqlCodec(column, column.derived ? undefined : this.catalog.column(column), this.server),
  );

  constructor(
    readonly catalog: Catalog,
    readonly server: Server,
  ) {}

  /** Other programs space and order their JSON differently, and only MariaDB has a normal form for it. */
  get listsJson(): boolean {
    return this.server.mariadb;
  }

  hasTriggers(entity: EntityModel): boolean {
    return this.catalog.hasTriggers(entity);
  }

  oneOf(operands: readonly Operand[], tuples: Tuples, parameters: Parameters): string {
    const codecs = operands.map(({ column }) => this.codec(column));
    const rows = tuples
      .map((tuple) => codecs.map((codec, index) => codec.operand('eq', tuple[index])))
      .filter((row) => !row.some((value) => value instanceof ConstantResult));
    if (rows.length === 0) return '1 = 0';
    const bound = rows.map((row) => row.map((value) => parameters.add(value)));
    const list = bound.map((row) => (row.length === 1 ? row[0] : `(${row.join(', ')})`)).join(', ');
    const [first] = operands;
    if (first?.column.type === 'json') {
      const normal = bound.map(([value]) => `JSON_NORMALIZE(${value})`).join(', ');
      return `(${this.codec(first.column).equatable(first.sql)} IN (${list}) OR JSON_NORMALIZE(${first.sql}) IN (${normal}))`;
    }
    const tests = operands.flatMap(({ column, sql }, index) =>
      rows.every((row) => this.codec(column).narrows(row[index]))
        ? [`${sql} IN (${bound.map((row) => row[index]).join(', ')})`]
        : [],
    );
    const left = operands.map(({ column, sql }) => this.codec(column).equatable(sql)).join(', ');
    return `(${[...tests, `(${left}) IN (${list})`].join(' AND ')})`;
  }

  foldedOneOf({ column, sql }: Operand, texts: readonly string[], parameters: Parameters): string {
    const tests = byAlphabet(texts).map((group) => {
      const subject = folded(this.codec(column).equatable(sql), group.join(''), parameters);
      return `${subject} IN (${group.map((text) => parameters.add(text)).join(', ')})`;
    });
    return `(${tests.join(' OR ')})`;
  }

  text({ column, operator, text, ignoreCase }: TextFilter, sql: string, parameters: Parameters): string {
    let subject = this.codec(column).equatable(sql);
    const needle = ignoreCase ? foldCase(text) : text;
    if (ignoreCase) subject = folded(subject, needle, parameters);
    if (operator === 'equals') return `${subject} = ${parameters.add(needle)}`;
    const escaped = needle.replace(/[!%_]/g, '!$&');
    const pattern = `${operator === 'startsWith' ? '' : '%'}${escaped}${operator === 'endsWith' ? '' : '%'}`;
    return `${subject} LIKE ${parameters.add(pattern)} ESCAPE '!'`;
  }

  has({ column, sql }: Operand, value: unknown, parameters: Parameters): string {
    const item = sortedJson(toJsonValue({ type: column.type }, value));
    if (column.type === 'json') return `JSON_OVERLAPS(${sql}, ${parameters.add(`[${item}]`)})`;
    const list = this.codec(column).equatable(sql);
    if (column.type !== 'float') return `JSON_CONTAINS(${list}, ${parameters.add(item)})`;
    // MariaDB takes numbers in JSON that are merely close for equal.
    const items = `REPLACE(REPLACE(REPLACE(${list}, ' ', ''), '[', ''), ']', '')`;
    return `FIND_IN_SET(${parameters.add(item)}, ${items}) > 0`;
  }

  orderTerm(sql: string, descending: boolean, nullable: boolean): string {
    const direction = descending ? ' DESC' : '';
    return `${nullable ? `(${sql}) IS NULL${direction}, ` : ''}${sql}${direction}`;
  }

  lock(lock: RowLock): string {
    return lock === 'update' ? ' FOR UPDATE' : ' LOCK IN SHARE MODE';
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: Operand): Selection {
    const codec = this.codec(column);
    const decode = name === 'sum' && column.type === 'int' ? BigInt : codec.decode;
    return { sql: `${name}(${codec.sortable(sql)})`, decode };
  }

  derived(column: ColumnModel, sqlOf: (stored: ColumnModel) => string, parameters: Parameters): string {
    const valueOf = (source: ColumnModel): string => this.codec(source).equatable(sqlOf(source));
    return derivedSql(column, valueOf, parameters, this.server.collation);
  }
}

/** A text with the capitals of these letters made small. */
function folded(sql: string, letters: string, parameters: Parameters): string {
  const { from, to } = foldingsInto(letters);
  const small = [...to];
  return [...from].reduce(
    (inner, capital, index) => `REPLACE(${inner}, ${parameters.add(capital)}, ${parameters.add(small[index])})`,
    sql,
  );
}

/** Groups of texts that use few enough letters between them. Sorting brings those of one script together. */
function byAlphabet(texts: readonly string[]): string[][] {
  const groups: string[][] = [];
  let used = new Set<string>();
  for (const text of texts.toSorted()) {
    const letters = new Set(foldingsInto(text).to);
    const added = [...letters].filter((letter) => !used.has(letter));
    if (groups.length === 0 || used.size + added.length > MOST_FOLDED_LETTERS) {
      groups.push([]);
      used = new Set();
    }
    for (const letter of letters) used.add(letter);
    groups.at(-1)?.push(text);
  }
  return groups;
}

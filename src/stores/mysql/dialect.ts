import type { ColumnModel, EntityModel } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import type { RowLock } from '../../query/reader';
import { foldingsInto } from '../sql/case-folding';
import { limitAndOffset, memoized, SqlDialect, type Selection, type Tuples } from '../sql/dialect';
import type { SqlOperand } from '../sql/operators';
import type { Parameters } from '../sql/parameters';
import type { Catalog } from './catalog';
import { mysqlCodec, ConstantResult, type MysqlCodec } from './codecs';
import { derivedSql } from './derived';
import { MYSQL_OPERATORS } from './operators';
import { qualified, quote } from './literals';
import type { Server } from './server';

/**
 * Each letter is folded by a nested call, and the server's stack holds only some hundreds of those.
 */
const MAX_FOLDED_LETTERS = 150;

export class MysqlDialect extends SqlDialect {
  override readonly placeholder = '?';
  /** Values are inlined, so only the packet size limits their number. */
  override readonly maxParameters = Infinity;
  override readonly operators = MYSQL_OPERATORS;
  override readonly page = limitAndOffset('18446744073709551615');
  override readonly quote = quote;
  override readonly table = qualified;
  readonly codec = memoized((column: ColumnModel): MysqlCodec =>
    mysqlCodec(column, column.derived ? undefined : this.catalog.column(column), this.server),
  );

  constructor(
    readonly catalog: Catalog,
    readonly server: Server,
  ) {
    super();
  }

  /**
   * Other programs space and order their JSON differently, and only MariaDB has a normal form for
   * it.
   */
  override get listsJson(): boolean {
    return this.server.mariadb;
  }

  override get cachesSubqueries(): boolean {
    return this.server.mariadb;
  }

  override hasTriggers(entity: EntityModel): boolean {
    return this.catalog.hasTriggers(entity);
  }

  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string {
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

  override foldedOneOf(
    operand: SqlOperand,
    texts: readonly string[],
    parameters: Parameters,
  ): string {
    const tests = byAlphabet(texts).map((group) => super.foldedOneOf(operand, group, parameters));
    return `(${tests.join(' OR ')})`;
  }

  /** `LOWER` depends on the collation, so the capitals of these letters are replaced instead. */
  override foldCase(sql: string, letters: string, parameters: Parameters): string {
    const { from, to } = foldingsInto(letters);
    const small = [...to];
    return [...from].reduce(
      (inner, capital, index) =>
        `REPLACE(${inner}, ${parameters.add(capital)}, ${parameters.add(small[index])})`,
      sql,
    );
  }

  override orderTerm(sql: string, descending: boolean, nullable: boolean): string {
    const direction = descending ? ' DESC' : '';
    return `${nullable ? `(${sql}) IS NULL${direction}, ` : ''}${sql}${direction}`;
  }

  override lock(lock: RowLock): string {
    return lock === 'update' ? ' FOR UPDATE' : ' LOCK IN SHARE MODE';
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: SqlOperand): Selection {
    const codec = this.codec(column);
    const decode = name === 'sum' && numberKindOf(column) === 'integer' ? BigInt : codec.decode;
    return { sql: `${name}(${codec.sortable(sql)})`, decode };
  }

  derived(
    column: ColumnModel,
    sqlOf: (stored: ColumnModel) => string,
    parameters: Parameters,
  ): string {
    const valueOf = (source: ColumnModel): string => this.codec(source).equatable(sqlOf(source));
    return derivedSql(column, valueOf, parameters, this.server.collation);
  }
}

/**
 * Splits texts into groups with at most `MAX_FOLDED_LETTERS` distinct letters to fold. Sorting
 * brings texts of the same alphabet together.
 */
function byAlphabet(texts: readonly string[]): string[][] {
  const groups: string[][] = [];
  let used = new Set<string>();
  for (const text of texts.toSorted()) {
    const letters = new Set(foldingsInto(text).to);
    const added = [...letters].filter((letter) => !used.has(letter));
    if (groups.length === 0 || used.size + added.length > MAX_FOLDED_LETTERS) {
      groups.push([]);
      used = new Set();
    }
    for (const letter of letters) used.add(letter);
    groups.at(-1)?.push(text);
  }
  return groups;
}

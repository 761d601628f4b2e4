import type { ColumnModel, EntityModel } from '../../model/model';
import { isInteger, numberKindOf } from '../../model/types/registry';
import type { RowLock } from '../../query/reader';
import { foldingsInto } from '../sql/case-folding';
import { limitAndOffset, memoized, SqlDialect, type Selection, type Tuples } from '../sql/dialect';
import type { SqlOperand } from '../sql/operators';
import type { Parameters } from '../sql/parameters';
import type { Catalog, StoredType } from './catalog';
import { postgresCodec, type PostgresCodec } from './codecs';
import { POSTGRES_TYPES } from './column-types';
import { derivedSql } from './derived';
import { POSTGRES_OPERATORS } from './operators';
import { arrayText } from './text-forms';
import { factsOf, parseType, qualified } from './types';

const LOCKS: Readonly<Record<RowLock, string>> = {
  key: 'KEY SHARE',
  share: 'SHARE',
  update: 'UPDATE',
};

export class PostgresDialect extends SqlDialect {
  override readonly placeholder = '$1';
  override readonly maxParameters = 32_767;
  override readonly insertModifier = ' OVERRIDING SYSTEM VALUE';
  override readonly operators = POSTGRES_OPERATORS;
  override readonly page = limitAndOffset('ALL');
  override readonly table = qualified;
  readonly codec = memoized((column: ColumnModel): PostgresCodec =>
    postgresCodec(column, this.storedType(column)),
  );

  constructor(readonly catalog: Catalog) {
    super();
  }

  override hasTriggers(entity: EntityModel): boolean {
    return this.catalog.table(entity)?.hasTriggers ?? false;
  }

  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string {
    const left = operands.map(({ column, sql }) => this.codec(column).equatable(sql)).join(', ');
    const lists = this.lists(
      operands.map(({ column }) => column),
      tuples,
      parameters,
    );
    return operands.length === 1
      ? `${left} = ANY(${lists})`
      : `(${left}) IN (SELECT * FROM unnest(${lists}))`;
  }

  override tupleTable(
    columns: readonly ColumnModel[],
    tuples: Tuples,
    parameters: Parameters,
  ): string {
    const names = columns.map((_, index) => `c${index}`).join(', ');
    return `(SELECT DISTINCT * FROM unnest(${this.lists(columns, tuples, parameters)}) u(${names}))`;
  }

  /** Only a boolean's cast differs from the text that the server sends for it. */
  override asText(sql: string, { type, array }: ColumnModel): string {
    return type === 'boolean' && !array ? `left(${sql}::text, 1)` : `${sql}::text`;
  }

  /**
   * Uses a subquery, which PostgreSQL hashes. With `ANY`, a generic plan scans the array for each
   * row.
   */
  override foldedOneOf(
    operand: SqlOperand,
    texts: readonly string[],
    parameters: Parameters,
  ): string {
    const subject = this.foldCase(this.exactText(operand), texts.join(''), parameters);
    return `${subject} IN (SELECT unnest(${parameters.add(arrayText(texts))}::text[]))`;
  }

  /**
   * `lower` depends on the server's locale, so the capitals of these letters are replaced instead.
   */
  override foldCase(sql: string, letters: string, parameters: Parameters): string {
    const { from, to } = foldingsInto(letters);
    return `translate(${sql}, ${parameters.add(from)}, ${parameters.add(to)})`;
  }

  protected override exactText({ sql }: SqlOperand): string {
    return `(${sql})::text COLLATE "C"`;
  }

  /** PostgreSQL already sorts nulls as Storeweave does: last when ascending. */
  override orderTerm(sql: string, descending: boolean): string {
    return descending ? `${sql} DESC` : sql;
  }

  override lock(lock: RowLock, alias: string): string {
    return ` FOR ${LOCKS[lock]} OF ${alias}`;
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: SqlOperand): Selection {
    const codec = this.codec(column);
    const { decode } = codec;
    const value = codec.sortable(sql);
    if (name === 'sum') {
      return { sql: `sum(${value})`, decode: numberKindOf(column) === 'integer' ? BigInt : decode };
    }
    return { sql: POSTGRES_TYPES[column.type].extreme(name, value), decode };
  }

  derived(
    column: ColumnModel,
    sqlOf: (stored: ColumnModel) => string,
    parameters: Parameters,
  ): string {
    return derivedSql(column, (source) => this.codec(source).equatable(sqlOf(source)), parameters);
  }

  /**
   * One array parameter for each column, so that the statement's text is the same for any number of
   * tuples.
   */
  private lists(columns: readonly ColumnModel[], tuples: Tuples, parameters: Parameters): string {
    const lists = columns.map((column, index) => {
      const { encodeItem, cast } = this.codec(column);
      return `${parameters.add(arrayText(tuples.map((tuple) => encodeItem(tuple[index]))))}::${cast}[]`;
    });
    return lists.join(', ');
  }

  private storedType(column: ColumnModel): StoredType {
    const { type, derived, nativeType } = column;
    if (derived) return { base: isInteger({ type }) ? 'numeric' : POSTGRES_TYPES[type].base };
    const stored = this.catalog.column(column);
    if (stored) return stored;
    if (nativeType?.postgres === undefined) return { base: POSTGRES_TYPES[type].base };
    const parsed = parseType(nativeType.postgres);
    return {
      base: parsed.base,
      enumType: type === 'enum' && !factsOf(parsed) ? parsed.base : undefined,
    };
  }
}

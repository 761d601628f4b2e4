import type { ColumnModel, EntityModel } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { limitAndOffset, memoized, SqlDialect, type Selection, type Tuples } from '../sql/dialect';
import type { SqlOperand } from '../sql/operators';
import type { Parameters } from '../sql/parameters';
import type { TableName } from '../structure';
import { sqliteCodec, type SqliteCodec, type StoredColumn } from './codecs';
import { derivedSql } from './derived';
import { SQLITE_OPERATORS } from './operators';
import { ownType } from './types';
import type { Stored } from './values';

/** Integers are summed in two halves, as SQLite's own sum fails past 64 bits. */
const HALF = 1_000_000_000n;

export class SqliteDialect extends SqlDialect {
  override readonly operators = SQLITE_OPERATORS;
  override readonly page = limitAndOffset('-1');
  readonly codec: (column: ColumnModel) => SqliteCodec;

  constructor(
    storedColumn: (column: ColumnModel) => StoredColumn | undefined = () => undefined,
    /** Table names in lower case. */
    private readonly triggered: ReadonlySet<string> = new Set(),
  ) {
    super();
    this.codec = memoized((column) => {
      // Nothing bounds the digits of a derived value, so it takes the widest form of its type.
      const widest = { ...column, precision: column.type === 'timestamp' ? 6 : undefined };
      const declared = column.derived
        ? ownType(widest)
        : (column.nativeType?.sqlite ?? ownType(column)).toUpperCase();
      return sqliteCodec(
        column,
        (column.derived ? undefined : storedColumn(column)) ?? {
          declared,
          sample: () => undefined,
        },
      );
    });
  }

  /** A file has no schemas. Ignoring them lets the same entities run here and on a server. */
  override table({ name }: TableName): string {
    return this.quote(name);
  }

  override hasTriggers({ table }: EntityModel): boolean {
    return this.triggered.has(table.toLowerCase());
  }

  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string {
    const codecs = operands.map(({ column }) => this.codec(column));
    const rows = tuples.map((tuple) => codecs.map((codec, index) => codec.operand(tuple[index])));
    const single = operands.length === 1;
    const json = rows.map((row) =>
      single ? jsonItem(row[0] as Stored) : `[${row.map(jsonItem).join(',')}]`,
    );
    const items = (rows[0] ?? []).map((first, index) => {
      const item = single ? 'value' : `value ->> ${index}`;
      if (typeof first === 'number') return `storeweave_number(${item})`;
      return typeof first === 'object' ? `unhex(${item})` : item;
    });
    const left = operands.map(({ column, sql }) => this.codec(column).equatable(sql)).join(', ');
    return `(${left}) IN (SELECT ${items.join(', ')} FROM json_each(${parameters.add(`[${json.join(',')}]`)}))`;
  }

  override foldedOneOf(
    { sql }: SqlOperand,
    texts: readonly string[],
    parameters: Parameters,
  ): string {
    return `${this.foldCase(sql)} IN (SELECT value FROM json_each(${parameters.add(JSON.stringify(texts))}))`;
  }

  override foldCase(sql: string): string {
    return `storeweave_fold(${sql})`;
  }

  /** The operators name the collation where one matters. */
  protected override exactText({ sql }: SqlOperand): string {
    return sql;
  }

  /** Row locks are not needed, since a write transaction locks the whole database. */
  override lock(): string {
    return '';
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: SqlOperand): Selection {
    const codec = this.codec(column);
    const { realScale, decode } = codec;
    const value = codec.equatable(sql);
    if (numberKindOf(column) === 'decimal' && realScale === undefined) {
      return {
        sql: `storeweave_${name}(${value})`,
        decode: (raw: string) => formatDecimal(raw, column.scale),
      };
    }
    if (name !== 'sum' || numberKindOf(column) === 'float') {
      return { sql: `${name}(${value})`, decode };
    }
    if (column.type === 'int') return { sql: `sum(${value})`, decode: BigInt };
    const units =
      realScale === undefined ? value : `CAST(round(${value} * 1e${realScale}) AS INTEGER)`;
    return {
      sql: `sum(${units} / ${HALF}) || ' ' || sum(${units} % ${HALF})`,
      decode(raw: string) {
        const [high = 0n, low = 0n] = raw.split(' ').map(BigInt);
        const total = high * HALF + low;
        return realScale === undefined
          ? total
          : formatDecimal(new Decimal(`${total}e-${realScale}`), realScale);
      },
    };
  }

  derived(column: ColumnModel, sqlOf: (stored: ColumnModel) => string): string {
    return derivedSql(this, column, sqlOf);
  }
}

/** Doubles go as text, so that the number is read by the same code that wrote it. */
function jsonItem(value: Stored): string {
  if (typeof value === 'bigint') return String(value);
  return JSON.stringify(
    typeof value === 'object' ? Buffer.from(value).toString('hex') : String(value),
  );
}

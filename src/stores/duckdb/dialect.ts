import type { ColumnModel } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import { foldCase, type TextFilter } from '../../query/filter';
import { limitAndOffset, memoized, SqlDialect, type Selection, type Tuples } from '../sql/dialect';
import type { SqlOperand } from '../sql/operators';
import type { Parameters } from '../sql/parameters';
import type { Write } from '../transaction';
import type { Catalog } from './catalog';
import { duckdbCodec, type DuckdbCodec } from './codecs';
import { derivedSql } from './derived';
import { DUCKDB_OPERATORS } from './operators';
import { interruptible } from './interruptible';
import { joinedUpdate } from './joined-update';
import { folded } from './text-tests';
import { qualified } from './types';
import { listText } from './values';

/** Up to this many values are listed one by one, which an index can serve. More are joined. */
const SHORT_LIST = 200;

export class DuckdbDialect extends SqlDialect {
  override readonly placeholder = '$1';
  override readonly maxParameters = 32_767;
  override readonly operators = DUCKDB_OPERATORS;
  override readonly page = limitAndOffset('ALL');
  override readonly table = qualified;
  readonly codec = memoized((column: ColumnModel): DuckdbCodec =>
    duckdbCodec(column, column.derived ? undefined : this.catalog.column(column)),
  );

  constructor(readonly catalog: Catalog) {
    super();
  }

  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string {
    const codecs = operands.map(({ column }) => this.codec(column));
    const rows = tuples
      .map((tuple) => codecs.map((codec, index) => codec.operand('eq', tuple[index])))
      .filter((row): row is string[] => !row.includes(false));
    const sides = operands.map(({ column, sql }) => this.codec(column).equatable(sql));
    if (rows.length === 0 && !sides.some((sql) => sql.includes('$'))) return '1 = 0';
    if (sides.length === 1 && rows.length > 0 && rows.length <= SHORT_LIST) {
      return `${sides[0]} IN (${rows.map(([text]) => `${parameters.add(text)}::${codecs[0]?.type}`).join(', ')})`;
    }
    const lists = codecs.map(({ type }, index) => {
      const list = parameters.add(listText(rows.map((row) => row[index] as string)));
      return `unnest(${list}::VARCHAR::${type}[]) AS c${index}`;
    });
    const matches = sides.map((sql, index) => `${sql} = listed.c${index}`);
    return `EXISTS (SELECT 1 FROM (SELECT ${lists.join(', ')}) listed WHERE ${matches.join(' AND ')})`;
  }

  override joinedUpdate(writes: readonly Write[], parameters: Parameters): string | undefined {
    return joinedUpdate(this, writes, parameters);
  }

  override foldedOneOf(
    { column, sql }: SqlOperand,
    texts: readonly string[],
    parameters: Parameters,
  ): string {
    // Folding one character more than the longest text has is enough to rule a value out.
    const length = texts.reduce((longest, text) => Math.max(longest, text.length), 0) + 1;
    const subject = folded(
      `left(${this.codec(column).equatable(sql)}, ${length})`,
      texts.join(''),
      parameters,
    );
    return `${subject} IN (SELECT unnest(${parameters.add(listText(texts))}::VARCHAR::VARCHAR[]))`;
  }

  /** The operators are given the unfolded column, as they ignore case with a pattern. */
  override textCondition(
    { column, operator, text, ignoreCase }: TextFilter,
    sql: string,
    parameters: Parameters,
  ): string {
    const codec = this.codec(column);
    const operand = { column, sql: codec.equatable(sql), codec, ignoreCase };
    const condition = this.operatorSql(operator)(
      operand,
      ignoreCase ? foldCase(text) : text,
      parameters,
    );
    return interruptible(condition, parameters);
  }

  override orderTerm(sql: string, descending: boolean): string {
    return `${sql} ${descending ? 'DESC NULLS FIRST' : 'ASC NULLS LAST'}`;
  }

  /** Row locks are not needed, since a write transaction locks the whole database. */
  override lock(): string {
    return '';
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: SqlOperand): Selection {
    const { equatable, decode } = this.codec(column);
    return {
      sql: `${name}(${equatable(sql)})`,
      decode: name === 'sum' && numberKindOf(column) === 'integer' ? BigInt : decode,
    };
  }

  derived(
    column: ColumnModel,
    sqlOf: (stored: ColumnModel) => string,
    parameters: Parameters,
  ): string {
    const sql = derivedSql(
      column,
      (source) => this.codec(source).equatable(sqlOf(source)),
      parameters,
    );
    return column.derived?.kind === 'path' ? `(${interruptible(sql, parameters)})` : sql;
  }
}

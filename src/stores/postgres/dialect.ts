import type { ColumnModel, EntityModel } from '../../model/model';
import { foldCase } from '../../query/filter';
import type { RowLock } from '../../query/reader';
import { foldingsInto } from '../sql/case-folding';
import {
  doubleQuoted,
  memoized,
  type Operand,
  type Selection,
  type SqlDialect,
  type TextFilter,
  type Tuples,
} from '../sql/dialect';
import type { Parameters } from '../sql/parameters';
import type { Catalog, StoredType } from './catalog';
import { postgresCodec, type PostgresCodec } from './codecs';
import { derivedSql } from './derived';
import { arrayText } from './text-forms';
import { factsOf, OWN_BASE, parseType, qualified } from './types';

const LOCKS: Readonly<Record<RowLock, string>> = { key: 'KEY SHARE', share: 'SHARE', update: 'UPDATE' };

export class PostgresDialect implements SqlDialect {
  readonly placeholder = '$1';
  readonly maxParameters = 32_767;
  readonly insertModifier = ' OVERRIDING SYSTEM VALUE';
  readonly noLimit = 'ALL';
  readonly listsJson = true;
  readonly quote = doubleQuoted;
  readonly table = qualified;
  readonly codec = memoized((column: ColumnModel): PostgresCodec => postgresCodec(column, this.storedType(column)));

  constructor(readonly catalog: Catalog) {}

  hasTriggers(entity: EntityModel): boolean {
    return this.catalog.table(entity)?.hasTriggers ?? false;
  }

  oneOf(operands: readonly Operand[], tuples: Tuples, parameters: Parameters): string {
    const left = operands.map(({ column, sql }) => this.codec(column).equatable(sql)).join(', ');
    const lists = this.lists(
      operands.map(({ column }) => column),
      tuples,
      parameters,
    );
    return operands.length === 1 ? `${left} = ANY(${lists})` : `(${left}) IN (SELECT * FROM unnest(${lists}))`;
  }

  tupleTable(columns: readonly ColumnModel[], tuples: Tuples, parameters: Parameters): string {
    const names = columns.map((_, index) => `c${index}`).join(', ');
    return `(SELECT DISTINCT * FROM unnest(${this.lists(columns, tuples, parameters)}) u(${names}))`;
  }

  /** Only a boolean's cast differs from the text that the server sends for it. */
  asText(sql: string, { type, array }: ColumnModel): string {
    return type === 'boolean' && !array ? `left(${sql}::text, 1)` : `${sql}::text`;
  }

  /** The server hashes the rows of a subquery, while a generic plan walks the array of an `ANY` for each row. */
  foldedOneOf({ sql }: Operand, texts: readonly string[], parameters: Parameters): string {
    const subject = folded(`(${sql})::text COLLATE "C"`, texts.join(''), parameters);
    return `${subject} IN (SELECT unnest(${parameters.add(arrayText(texts))}::text[]))`;
  }

  text({ operator, text, ignoreCase }: TextFilter, sql: string, parameters: Parameters): string {
    let subject = `(${sql})::text COLLATE "C"`;
    const needle = ignoreCase ? foldCase(text) : text;
    if (ignoreCase) subject = folded(subject, needle, parameters);
    if (operator === 'equals') return `${subject} = ${parameters.add(needle)}`;
    const literal = needle.replace(/[\\%_]/g, '\\$&');
    return `${subject} LIKE ${parameters.add(`${operator === 'startsWith' ? '' : '%'}${literal}${operator === 'endsWith' ? '' : '%'}`)}`;
  }

  has({ column, sql }: Operand, value: unknown, parameters: Parameters): string {
    const codec = this.codec(column);
    return `${codec.equatable(sql)} @> ${parameters.add(codec.encode([value]))}::${codec.cast}[]`;
  }

  orderTerm(sql: string, descending: boolean): string {
    return descending ? `${sql} DESC` : sql;
  }

  lock(lock: RowLock, alias: string): string {
    return ` FOR ${LOCKS[lock]} OF ${alias}`;
  }

  measure(name: 'sum' | 'min' | 'max', { column, sql }: Operand): Selection {
    const codec = this.codec(column);
    const { decode } = codec;
    const value = codec.sortable(sql);
    if (name === 'sum') return { sql: `sum(${value})`, decode: column.type === 'int' ? BigInt : decode };
    if (column.type === 'boolean') return { sql: `${name === 'min' ? 'bool_and' : 'bool_or'}(${value})`, decode };
    return { sql: `${name}(${column.type === 'uuid' ? `${value}::text COLLATE "C"` : value})`, decode };
  }

  derived(column: ColumnModel, sqlOf: (stored: ColumnModel) => string, parameters: Parameters): string {
    return derivedSql(column, (source) => this.codec(source).equatable(sqlOf(source)), parameters);
  }

  /** One array parameter for each column, so that the statement's text is the same for any number of tuples. */
  private lists(columns: readonly ColumnModel[], tuples: Tuples, parameters: Parameters): string {
    const lists = columns.map((column, index) => {
      const { encodeItem, cast } = this.codec(column);
      return `${parameters.add(arrayText(tuples.map((tuple) => encodeItem(tuple[index]))))}::${cast}[]`;
    });
    return lists.join(', ');
  }

  private storedType(column: ColumnModel): StoredType {
    const { type, derived, nativeType } = column;
    if (derived) return { base: type === 'int' || type === 'bigint' ? 'numeric' : OWN_BASE[type] };
    const stored = this.catalog.column(column);
    if (stored) return stored;
    if (nativeType?.postgres === undefined) return { base: OWN_BASE[type] };
    const parsed = parseType(nativeType.postgres);
    return { base: parsed.base, enumType: type === 'enum' && !factsOf(parsed) ? parsed.base : undefined };
  }
}

/** A text with the capitals of these letters made small. */
function folded(sql: string, letters: string, parameters: Parameters): string {
  const { from, to } = foldingsInto(letters);
  return `translate(${sql}, ${parameters.add(from)}, ${parameters.add(to)})`;
}

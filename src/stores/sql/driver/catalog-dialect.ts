import type { ColumnModel, ColumnType } from '../../../model/model';
import { toJsonValue } from '../../../model/values/json-form';
import { memoized, SqlDialect, type ColumnCodec, type Selection, type Tuples } from '../dialect';
import type { SqlOperand } from '../operators';
import type { Parameters } from '../parameters';
import { refusedValue } from '../sql-errors';
import { FRACTION_SIZE, type Catalog } from './catalog';
import type { SqlColumn } from './driver';
import type { StandardDialect } from './standard-dialect';

const TEXT_TYPES: readonly ColumnType[] = ['string', 'enum', 'uuid', 'json'];
const ASCII = /^[ -~]*$/;

/**
 * An outside dialect, adjusted to the tables as they are. A column that another program created may
 * compare text by its own collation, or keep fewer digits than its entity declares.
 */
export class CatalogDialect extends SqlDialect {
  override readonly placeholder;
  override readonly maxParameters;
  override readonly operators;
  override readonly quote;
  override readonly table;
  override readonly orderTerm;
  override readonly page;
  override readonly lock;
  override readonly foldCase;

  readonly codec = memoized((column: ColumnModel): ColumnCodec => {
    const plain = this.plain.codec(column);
    const encode = withoutRounding(plain.encode, column, this.catalog.columnFor(column)?.found);
    const exact = this.exactForm(column);
    if (!exact) return { ...plain, encode };
    return {
      ...plain,
      encode,
      // The value that is read must be the one that is compared, which a padded `char` is not.
      selected: exact,
      equatable: exact,
      sortable: exact,
      compare: (sql, operator, value, parameters) => {
        const test = plain.compare(exact(sql), operator, value, parameters);
        if (operator !== 'eq' || !this.narrows(column, value)) return test;
        return `(${plain.compare(sql, operator, value, parameters)} AND ${test})`;
      },
    };
  });

  constructor(
    private readonly plain: StandardDialect,
    readonly catalog: Catalog,
  ) {
    super();
    this.placeholder = plain.placeholder;
    this.maxParameters = plain.maxParameters;
    this.operators = plain.operators;
    this.quote = plain.quote.bind(plain);
    this.table = plain.table.bind(plain);
    this.orderTerm = plain.orderTerm.bind(plain);
    this.page = plain.page.bind(plain);
    this.lock = plain.lock.bind(plain);
    this.foldCase = plain.foldCase?.bind(plain);
  }

  override get cachesSubqueries(): boolean {
    return true;
  }

  oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string {
    const exact = operands.map((operand) => this.exactOperand(operand));
    const indexed = operands.flatMap((operand, index) => {
      if (exact[index]?.sql === operand.sql) return [];
      const values = tuples.map((tuple) => [tuple[index]]);
      const narrows = values.every(([value]) => this.narrows(operand.column, value));
      return narrows ? [this.plain.oneOf([operand], values, parameters)] : [];
    });
    const test = this.plain.oneOf(exact, tuples, parameters);
    return indexed.length === 0 ? test : `(${[...indexed, test].join(' AND ')})`;
  }

  measure(name: 'sum' | 'min' | 'max', operand: SqlOperand): Selection {
    return this.plain.measure(name, this.exactOperand(operand));
  }

  derived(column: ColumnModel): string {
    return this.plain.derived(column);
  }

  private exactOperand({ column, sql }: SqlOperand): SqlOperand {
    return { column, sql: this.codec(column).equatable(sql) };
  }

  /**
   * An expression that compares and sorts as the value does, unless the bare column is known to.
   */
  private exactForm(column: ColumnModel): ((sql: string) => string) | undefined {
    if (!column.array && !TEXT_TYPES.includes(column.type)) return undefined;
    const known = this.catalog.columnFor(column);
    // A database's own JSON type compares by meaning, which its text would not.
    if (known?.found.type === 'json' && (column.array || column.type === 'json')) return undefined;
    const hasDialectType = known?.isOwn && column.nativeType === undefined;
    if (known?.found.exact ?? hasDialectType) return undefined;
    if (column.type === 'uuid' && !column.array) {
      return (sql) => `lower(${this.plain.byCodePoint(sql)})`;
    }
    return (sql) => this.plain.byCodePoint(sql);
  }

  /**
   * Whether the bare column, which can use an index, may be compared with this value too. Comparing
   * a column with text that its character set cannot hold is an error in some databases.
   */
  private narrows(column: ColumnModel, value: unknown): boolean {
    if (typeof value !== 'string' || column.type === 'json') return false;
    return this.catalog.columnFor(column)?.found.unicode === true || ASCII.test(value);
  }
}

/** Databases drop the fraction digits that a column cannot keep, without an error. */
function withoutRounding(
  encode: ColumnCodec['encode'],
  column: ColumnModel,
  found: SqlColumn | undefined,
): ColumnCodec['encode'] {
  if (!found || column.array || !FRACTION_SIZE[column.type]) return encode;
  const size = FRACTION_SIZE[found.type];
  const isWhole = column.type === 'decimal' && (found.type === 'int' || found.type === 'bigint');
  const kept = isWhole ? 0 : size && found[size];
  const needed = column.type === 'decimal' ? (column.scale ?? Infinity) : 6;
  if (kept === undefined || kept >= needed) return encode;
  return (value) => {
    const fraction = /\.(\d*[1-9])/.exec(String(toJsonValue(column, value)))?.[1] ?? '';
    if (fraction.length <= kept) return encode(value);
    const problem = `has more than the ${kept} fraction digits that its column in the database keeps`;
    throw refusedValue(column.entity, column, problem);
  };
}

import type { ColumnModel, EntityModel } from '../../model/model';
import {
  foldCase,
  type ArrayOperator,
  type Comparator,
  type TextFilter,
  type TextOperator,
} from '../../query/filter';
import type { RowLock } from '../../query/reader';
import type { TableName } from '../structure';
import type { Write } from '../transaction';
import {
  STANDARD_OPERATORS,
  type OperatorSql,
  type SqlOperand,
  type SqlOperators,
} from './operators';
import type { Parameters, SqlParameters } from './parameters';

export type Tuples = readonly (readonly unknown[])[];

/**
 * How one column's values are sent, read and compared. `sql` is the column as a statement names
 * it. No value here is null.
 */
export interface ColumnCodec {
  /** The parameter that stores a canonical value. */
  encode(value: unknown): unknown;
  /**
   * Turns what the driver returns for `selected` or `equatable` into a canonical value, if needed.
   */
  readonly decode?: (raw: never) => unknown;
  selected?(sql: string): string;
  /** An expression that is equal exactly when the values are. */
  equatable(sql: string): string;
  sortable(sql: string): string;
  /** `value` may be longer or finer than the column can hold. */
  compare(sql: string, operator: Comparator, value: unknown, parameters: Parameters): string;
  isNull?(sql: string): string;
  /** The database works the value out, so writes leave it alone. */
  readonly readOnly?: boolean;
}

export interface Selection {
  readonly sql: string;
  readonly decode?: (raw: never) => unknown;
}

// Statements are built here rather than with Kysely or Knex, because those would replace only the
// joining of strings. Most of this code makes databases agree on meaning (code-point order, exact
// decimals, null under `not`, lists past the limit on parameters), which differs by each column's
// stored type and would be raw SQL in either library. Both also build a tree for each statement,
// where the hot paths here reuse cached text, and Knex wants to own the connections, which the
// stores need for pipelining, cancelling and two-phase commit.

/**
 * How a SQL database spells the parts of a query. Every member has a default. The built-in stores
 * extend this class; to write a dialect of your own, extend {@link StandardDialect}.
 */
export abstract class SqlDialect {
  /** The driver's placeholders: `?` (the default) or the numbered `$1`, `$2` and so on. */
  readonly placeholder: '$1' | '?' = '?';

  /** The most values that one statement can bind. Inserts are split to fit. Defaults to 32,766. */
  readonly maxParameters: number = 32_766;

  /**
   * The text and array operators that the database runs. By default the text operators use `=` and
   * `LIKE`, and Storeweave tests `has` itself.
   */
  readonly operators: SqlOperators = STANDARD_OPERATORS;

  /** Quotes the name of a table, column or index. The default uses double quotes. */
  quote(name: string): string {
    return doubleQuoted(name);
  }

  /** The quoted name of a table, after its schema if it has one. */
  table({ name, schema }: TableName): string {
    return schema === undefined ? this.quote(name) : `${this.quote(schema)}.${this.quote(name)}`;
  }

  /**
   * One term of an `ORDER BY`. Null must sort last ascending and first descending, which the
   * default says with `NULLS LAST` and `NULLS FIRST` where the value can be null.
   */
  orderTerm(sql: string, descending: boolean, nullable: boolean): string {
    if (!nullable) return descending ? `${sql} DESC` : sql;
    return `${sql} ${descending ? 'DESC NULLS FIRST' : 'NULLS LAST'}`;
  }

  /**
   * The clause that limits a `SELECT`, with a leading space. `offset` is a placeholder, and at
   * least one of the two is given. The default uses `OFFSET` and `FETCH FIRST`.
   */
  page(limit: number | undefined, offset: string | undefined): string {
    const skip = offset === undefined ? '' : ` OFFSET ${offset} ROWS`;
    return limit === undefined ? skip : `${skip} FETCH FIRST ${limit} ROWS ONLY`;
  }

  /**
   * The clause that makes a `SELECT` lock the rows of the table with this alias, with a leading
   * space. A stronger lock than the one asked for is correct, so the default is `FOR UPDATE`.
   */
  lock(_lock: RowLock, _alias: string): string {
    return ' FOR UPDATE';
  }

  /**
   * Lower-cases a text expression as the function `foldCase` does. `letters` is the folded text
   * that it will be compared with, so other letters may be left as they are. Without this method,
   * Storeweave tests filters with `ignoreCase` itself.
   */
  foldCase?(sql: string, letters: string, parameters: SqlParameters): string;

  /** @internal Goes before `VALUES` in an insert. */
  readonly insertModifier: string = '';

  /**
   * @internal Whether the database may reuse a subquery's result for another row whose values are
   * equal by their collation, as MariaDB does.
   */
  get cachesSubqueries(): boolean {
    return false;
  }

  /** @internal Whether `oneOf` takes a single `json` column too. */
  get listsJson(): boolean {
    return true;
  }

  /**
   * @internal A dialect knows the tables as they were when it was made, and is replaced when they
   * change.
   */
  abstract readonly codec: (column: ColumnModel) => ColumnCodec;

  /** @internal Tests whether columns that are not arrays equal one of any number of tuples. */
  abstract oneOf(operands: readonly SqlOperand[], tuples: Tuples, parameters: Parameters): string;

  /** @internal Selects a sum, minimum or maximum, and decodes it as `Group` describes. */
  abstract measure(name: 'sum' | 'min' | 'max', operand: SqlOperand): Selection;

  /** @internal The expression of a derived column that the store `computes`. */
  abstract derived(
    column: ColumnModel,
    sqlOf: (stored: ColumnModel) => string,
    parameters: Parameters,
  ): string;

  /**
   * @internal Whether the table has a trigger, or the like, that can change a row as it is written.
   */
  hasTriggers?(entity: EntityModel): boolean;

  /**
   * @internal Where `LATERAL` exists: a subquery of the distinct tuples, with the columns `c0`,
   * `c1` and so on.
   */
  tupleTable?(columns: readonly ColumnModel[], tuples: Tuples, parameters: Parameters): string;

  /**
   * @internal Where a statement for each row is slow: one statement for updates of distinct rows
   * that change and expect the same columns.
   */
  joinedUpdate?(writes: readonly Write[], parameters: Parameters): string | undefined;

  /** @internal Where lists can be nested: a selected value as the text that its codec decodes. */
  asText?(sql: string, column: ColumnModel): string;

  /** @internal The condition for a text operator. */
  textCondition(
    { column, operator, text, ignoreCase }: TextFilter,
    sql: string,
    parameters: Parameters,
  ): string {
    const needle = ignoreCase ? foldCase(text) : text;
    const exact = this.exactText({ column, sql });
    const subject = ignoreCase ? this.foldedText(exact, needle, parameters) : exact;
    return this.operatorSql(operator)(
      { column, sql: subject, codec: this.codec(column), ignoreCase },
      needle,
      parameters,
    );
  }

  /** @internal The condition for an array operator. */
  arrayCondition(
    operator: ArrayOperator,
    { column, sql }: SqlOperand,
    value: unknown,
    parameters: Parameters,
  ): string {
    return this.operatorSql(operator)(
      { column, sql, codec: this.codec(column), ignoreCase: false },
      value,
      parameters,
    );
  }

  /**
   * @internal Tests whether a text is, after `foldCase`, one of any number that are folded already.
   */
  foldedOneOf(operand: SqlOperand, texts: readonly string[], parameters: Parameters): string {
    const subject = this.foldedText(this.exactText(operand), texts.join(''), parameters);
    return `${subject} IN (${texts.map((text) => parameters.add(text)).join(', ')})`;
  }

  /** @internal A text column as an expression that compares by code point. */
  protected exactText({ column, sql }: SqlOperand): string {
    return this.codec(column).equatable(sql);
  }

  /** @internal The planner sends only the operators that have an entry. */
  protected operatorSql(operator: TextOperator | ArrayOperator): OperatorSql<unknown> {
    const entry = this.operators[operator];
    if (!entry) throw new TypeError(`The dialect has no SQL for the operator "${operator}".`);
    return entry.bind(this.operators) as OperatorSql<unknown>;
  }

  /** @internal */
  private foldedText(sql: string, letters: string, parameters: Parameters): string {
    if (!this.foldCase) throw new TypeError('The dialect cannot ignore case.');
    return this.foldCase(sql, letters, parameters);
  }
}

export const OPERATORS: Readonly<Record<Comparator, string>> = {
  eq: '=',
  lt: '<',
  lte: '<=',
  gt: '>',
  gte: '>=',
};

/**
 * `SqlDialect.page` for a database with `LIMIT`. `noLimit` stands in when there is only an offset.
 */
export function limitAndOffset(noLimit: string): SqlDialect['page'] {
  return (limit, offset) =>
    offset === undefined ? ` LIMIT ${limit}` : ` LIMIT ${limit ?? noLimit} OFFSET ${offset}`;
}

export function doubleQuoted(name: string): string {
  return `"${name.includes('"') ? name.replaceAll('"', '""') : name}"`;
}

export function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function quotedList(names: readonly string[]): string {
  return names.map(doubleQuoted).join(', ');
}

export function unchanged<T>(value: T): T {
  return value;
}

/** Remembers a function's result for each object. */
export function memoized<K extends object, V>(make: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => {
    let value = known.get(key);
    if (value === undefined) {
      value = make(key);
      known.set(key, value);
    }
    return value;
  };
}

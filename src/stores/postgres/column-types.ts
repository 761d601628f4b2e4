import type { ColumnType, ValueType } from '../../model/model';
import { formatDecimal, OPEN_DECIMAL } from '../../model/values/decimal';
import type { ColumnShape } from '../structure';
import { readDate, readTimestamp } from './text-forms';

/** How PostgreSQL holds a column type. Values travel as text in both directions. */
export interface PostgresType {
  /** The catalog's name for the type that Storeweave chooses. */
  readonly base: string;
  /** What a column with a size is declared as, in place of `base`. */
  sized?(
    column: Pick<ColumnShape, 'precision' | 'scale' | 'maxLength'>,
  ): { base: string; sizes: number[] } | undefined;
  /**
   * The server's types that an inspection reads as this one. Nothing else records a column's type,
   * so they must include `base`, and no two column types can share one. The exception is `enum`,
   * which is recognised by its check constraint.
   */
  readonly adopts: readonly string[];
  /** Stored types that compare directly, and so by index, with a value of the type beside them. */
  readonly comparedAs?: Readonly<Record<string, string>>;
  readonly encode: (value: never) => string;
  /** It returns `undefined` when the server's text is the canonical value. */
  readonly decoder: (column: ValueType) => ((text: string) => unknown) | undefined;
  /** `min` or `max` of an expression. */
  readonly extreme: (name: 'min' | 'max', sql: string) => string;
  /**
   * Returns SQL that reads the `jsonb` at a path as this type, or as null if it has another.
   * Without it, the planner computes such a column.
   */
  readonly jsonPathSql?: (json: string) => string;
}

const LONGEST_VARCHAR = 10_485_760;

/** Types that read and write well as their own text. */
const TEXT_LIKE = [
  'varchar',
  'bpchar',
  'name',
  'citext',
  'inet',
  'cidr',
  'macaddr',
  'macaddr8',
  'interval',
  'timetz',
  'xml',
  'ltree',
  'bit',
  'varbit',
];

const asItIs = (): undefined => undefined;
const extreme = (name: string, sql: string): string => `${name}(${sql})`;

export const POSTGRES_TYPES: Readonly<Record<ColumnType, PostgresType>> = {
  enum: {
    base: 'text',
    adopts: [],
    comparedAs: { text: 'text', varchar: 'text', bpchar: 'bpchar' },
    encode: String,
    decoder: asItIs,
    extreme,
  },
  string: {
    base: 'text',
    sized: ({ maxLength = Infinity }) =>
      maxLength <= LONGEST_VARCHAR ? { base: 'varchar', sizes: [maxLength] } : undefined,
    adopts: ['text', ...TEXT_LIKE],
    comparedAs: { text: 'text', varchar: 'text', bpchar: 'bpchar', citext: 'citext' },
    encode: String,
    decoder: asItIs,
    extreme,
    jsonPathSql: (json) =>
      `(CASE jsonb_typeof(${json}) WHEN 'string' THEN ${json} #>> '{}' END) COLLATE "C"`,
  },
  boolean: {
    base: 'bool',
    adopts: ['bool'],
    encode: String,
    decoder: () => (text) => text === 't',
    extreme: (name, sql) => `${name === 'min' ? 'bool_and' : 'bool_or'}(${sql})`,
    jsonPathSql: (json) => `CASE jsonb_typeof(${json}) WHEN 'boolean' THEN ${json}::bool END`,
  },
  int: {
    base: 'int4',
    adopts: ['int4', 'int2'],
    // A smallint meets values too large for it, and a derived integer is a numeric.
    comparedAs: { int2: 'int4', int4: 'int4', int8: 'int8', numeric: 'numeric' },
    encode: String,
    decoder: () => Number,
    extreme,
    jsonPathSql: (json) =>
      `CASE WHEN jsonb_typeof(${json}) <> 'number' THEN NULL ` +
      `WHEN ${json}::numeric % 1 = 0 AND ${json}::numeric BETWEEN -2147483648 AND 2147483647 THEN trunc(${json}::numeric) END`,
  },
  float: {
    base: 'float8',
    adopts: ['float8', 'float4'],
    encode: String,
    // Adding zero turns -0 into 0.
    decoder: () => (text) => Number(text) + 0,
    extreme,
    jsonPathSql: (json) => `CASE jsonb_typeof(${json}) WHEN 'number' THEN ${json}::float8 END`,
  },
  bigint: {
    base: 'int8',
    adopts: ['int8', 'oid'],
    comparedAs: { int2: 'int8', int4: 'int8', int8: 'int8', numeric: 'numeric' },
    encode: String,
    decoder: () => BigInt,
    extreme,
  },
  decimal: {
    base: 'numeric',
    sized: ({ precision = OPEN_DECIMAL.precision, scale }) =>
      scale === undefined ? undefined : { base: 'numeric', sizes: [precision, scale] },
    adopts: ['numeric', 'money'],
    encode: String,
    decoder({ scale }) {
      // The server's spelling is nearly always the canonical one already.
      if (!scale) return (text) => (text.includes('.') ? formatDecimal(text) : text);
      return (text) => (text[text.length - scale - 1] === '.' ? text : formatDecimal(text, scale));
    },
    extreme,
  },
  uuid: {
    base: 'uuid',
    adopts: ['uuid'],
    encode: String,
    decoder: asItIs,
    extreme: (name, sql) => `${name}(${sql}::text COLLATE "C")`,
  },
  timestamp: {
    base: 'timestamptz',
    adopts: ['timestamptz', 'timestamp'],
    comparedAs: { timestamp: 'timestamp', timestamptz: 'timestamptz' },
    encode: (date: Date) => date.toISOString(),
    decoder: () => readTimestamp,
    extreme,
  },
  date: { base: 'date', adopts: ['date'], encode: String, decoder: () => readDate, extreme },
  time: { base: 'time', adopts: ['time'], encode: String, decoder: asItIs, extreme },
  json: {
    base: 'jsonb',
    adopts: ['jsonb', 'json'],
    encode: (value) => JSON.stringify(value),
    decoder:
      () =>
      (text): unknown =>
        JSON.parse(text),
    extreme,
    jsonPathSql: (json) => `nullif(${json}, 'null')`,
  },
  bytes: {
    base: 'bytea',
    adopts: ['bytea'],
    encode: (bytes: Uint8Array) =>
      `\\x${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')}`,
    decoder: () => (text) => new Uint8Array(Buffer.from(text.slice(2), 'hex')),
    extreme,
  },
};

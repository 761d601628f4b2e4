import type { ColumnType, ValueType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { formatDecimal } from '../../model/values/decimal';
import { parseTimestamp } from '../../model/values/timestamp';
import type { TypeFacts } from '../sql/column-notes';
import { unchanged } from '../sql/dialect';
import { digitsOf } from '../sql/exact-terms';
import type { ColumnShape } from '../structure';
import { literal, Numeral } from './literals';

/** How MySQL holds a column type. An array of any type is JSON text. */
export interface MysqlType {
  /**
   * The declared types that are read as this one, or `undefined` for none. A column whose native
   * type is read as another is recognised by a note in its comment.
   */
  readonly adopts: RegExp | undefined;
  /** The type that Storeweave declares. */
  readonly native: (column: TypeFacts) => string;
  /** What `literal` takes for a canonical value. */
  readonly encode: (value: never) => unknown;
  /** It returns `undefined` when the driver's value is the canonical one. */
  readonly decoder: (column: ValueType) => ((raw: never) => unknown) | undefined;
  /** Whether it is stored as characters, so that a collation decides how it compares. */
  readonly isText: boolean;
  /** Whether older schemas hold a zero date in place of null. */
  readonly hasZeroDate?: boolean;
  /**
   * The types that the server converts it to, keeping what a value means. A change to any other is
   * rejected before it starts, so a new type is safe without a place in the other types' lists.
   */
  readonly convertsTo: readonly ColumnType[];
  /** Its name in a `CAST`. */
  readonly cast: (column: ColumnShape) => string;
  /**
   * Conditions that find the rows which a change to this type would damage. Even in strict mode the
   * server rounds numbers and times, and cuts trailing spaces.
   */
  readonly damageTests: (name: string, from: ColumnShape, to: ColumnShape) => string[];
  /**
   * Returns SQL that reads the JSON at a path as this type, or as null if it has another. Without
   * it, the planner computes such a column.
   */
  readonly jsonPathSql?: (json: string, collation: string) => string;
}

/** A row's VARCHARs share 65,535 bytes, so longer ones are kept outside it. */
const LONGEST_VARCHAR = 2000;

const asItIs = (): undefined => undefined;
// Adding zero turns -0 into 0.
const readNumber = (raw: unknown): number => Number(raw) + 0;

export const MYSQL_TYPES: Readonly<Record<ColumnType, MysqlType>> = {
  string: {
    adopts: /^((var)?char|(tiny|medium|long)?text|set|inet[46])\b/,
    native: ({ maxLength = Infinity }) =>
      maxLength <= LONGEST_VARCHAR ? `varchar(${maxLength})` : 'longtext',
    encode: unchanged,
    decoder: asItIs,
    isText: true,
    convertsTo: ['int', 'bigint', 'decimal', 'float', 'enum', 'uuid', 'date'],
    cast: () => 'CHAR',
    damageTests: tooLong,
    jsonPathSql: (json, collation) =>
      `CASE WHEN JSON_TYPE(${json}) = 'STRING' THEN ${asText(`JSON_UNQUOTE(${json})`, collation)} END`,
  },
  boolean: {
    adopts: /^(tinyint\(1\)|bit\(1\))/,
    native: () => 'tinyint(1)',
    encode: unchanged,
    decoder: () => (raw: unknown) => Number(raw) !== 0,
    isText: false,
    convertsTo: ['int'],
    cast: () => 'SIGNED',
    damageTests: (name) => [`${name} NOT IN (0, 1)`],
    jsonPathSql: (json) =>
      `CASE WHEN JSON_TYPE(${json}) = 'BOOLEAN' THEN CONCAT(${json}) = 'true' END`,
  },
  int: {
    adopts: /^(tinyint(?!\(1\))|smallint|mediumint|int(?! unsigned\b)|year)\b/,
    native: () => 'int',
    encode: unchanged,
    decoder: () => readNumber,
    isText: false,
    convertsTo: ['bigint', 'decimal', 'float', 'string', 'boolean'],
    cast: () => 'SIGNED',
    damageTests: changedByCast,
    jsonPathSql: (json) =>
      `CASE WHEN ${numberIn(json)} % 1 = 0 AND ${numberIn(json)} BETWEEN -2147483648 AND 2147483647 THEN ${numberIn(json)} END`,
  },
  float: {
    adopts: /^(float|double)\b/,
    native: () => 'double',
    encode: (value: number) => new Numeral(value.toExponential()),
    decoder: () => readNumber,
    isText: false,
    convertsTo: ['int', 'bigint', 'decimal', 'string'],
    cast: () => 'DOUBLE',
    damageTests: changedByCast,
    jsonPathSql: numberIn,
  },
  bigint: {
    adopts: /^(bigint|int unsigned|bit(?!\(1\)))\b/,
    native: () => 'bigint',
    encode: unchanged,
    decoder: () => BigInt,
    isText: false,
    convertsTo: ['int', 'decimal', 'float', 'string'],
    cast: () => 'DECIMAL(20)',
    damageTests: changedByCast,
  },
  decimal: {
    adopts: /^decimal\b/,
    native(column) {
      const { whole, scale } = digitsOf(column);
      return `decimal(${whole + scale},${scale})`;
    },
    encode: (text: string) => new Numeral(text),
    decoder:
      ({ scale }) =>
      (raw: string) =>
        formatDecimal(raw, scale),
    isText: false,
    convertsTo: ['int', 'bigint', 'float', 'string'],
    cast(column) {
      const { whole, scale } = digitsOf(column);
      return `DECIMAL(${whole + scale}, ${scale})`;
    },
    damageTests: changedByCast,
  },
  uuid: {
    adopts: /^uuid$/,
    native: () => 'char(36)',
    encode: unchanged,
    decoder: () => (raw: string) => raw.toLowerCase(),
    isText: true,
    convertsTo: ['string', 'enum'],
    cast: () => 'CHAR',
    damageTests: (name, from) =>
      from.type === 'uuid'
        ? []
        : [`${name} NOT REGEXP '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'`],
  },
  timestamp: {
    adopts: /^(datetime|timestamp)\b/,
    native: ({ precision }) => `datetime(${precision === 6 ? 6 : 3})`,
    encode: timestampText,
    decoder: () => (raw: string) =>
      parseTimestamp(raw.length === 10 ? `${raw} 00:00:00` : raw, true) ?? null,
    isText: false,
    hasZeroDate: true,
    convertsTo: ['date'],
    cast: (column) =>
      `DATETIME(${column.nativeType === undefined && column.precision !== 6 ? 3 : placesOf(column)})`,
    damageTests: changedByCast,
  },
  date: {
    adopts: /^date$/,
    native: () => 'date',
    encode: unchanged,
    decoder: () => (raw: string) => (raw.startsWith('0000') ? null : raw.slice(0, 10)),
    isText: false,
    hasZeroDate: true,
    convertsTo: ['string', 'timestamp'],
    cast: () => 'DATE',
    damageTests: changedByCast,
  },
  time: {
    adopts: /^time\b/,
    native: () => 'time(6)',
    encode: unchanged,
    decoder: () => (raw: string) => (raw.includes('.') ? raw.replace(/\.?0*$/, '') : raw),
    isText: false,
    convertsTo: [],
    cast: (column) => `TIME(${placesOf(column)})`,
    damageTests: changedByCast,
  },
  json: {
    adopts: /^json$/,
    native: () => 'longtext',
    encode: sortedJson,
    decoder:
      () =>
      (raw: string): unknown =>
        JSON.parse(raw),
    isText: true,
    convertsTo: [],
    cast: () => 'CHAR',
    damageTests: () => [],
    jsonPathSql: (json, collation) =>
      `CASE WHEN JSON_TYPE(${json}) <> 'NULL' THEN ${asText(json, collation)} END`,
  },
  bytes: {
    adopts: /^((var)?binary|(tiny|medium|long)?blob)\b/,
    native: ({ maxLength = Infinity }) =>
      maxLength <= LONGEST_VARCHAR ? `varbinary(${maxLength})` : 'longblob',
    encode: unchanged,
    decoder: () => (raw: Buffer) => new Uint8Array(raw),
    isText: false,
    convertsTo: [],
    cast: () => 'CHAR',
    damageTests: tooLong,
  },
  enum: {
    adopts: /^enum\(/,
    native: ({ values = [] }) => `enum(${values.map(literal).join(',')})`,
    encode: unchanged,
    decoder: asItIs,
    isText: true,
    convertsTo: ['string', 'uuid'],
    cast: () => 'CHAR',
    damageTests: (name, _, { values = [] }) => [
      `CONCAT(${name}) NOT IN (${values.map(literal).join(', ')})`,
    ],
  },
};

export function timestampText(value: Date): string {
  return value.toISOString().slice(0, -1).replace('T', ' ');
}

function tooLong(name: string, _: ColumnShape, { maxLength }: ColumnShape): string[] {
  return maxLength === undefined ? [] : [`CHAR_LENGTH(${name}) > ${maxLength}`];
}

function changedByCast(name: string, from: ColumnShape, to: ColumnShape): string[] {
  const cast = (column: ColumnShape): string => MYSQL_TYPES[column.type].cast(column);
  return [`NOT (CAST(CAST(${name} AS ${cast(to)}) AS ${cast(from)}) <=> ${name})`];
}

/** The fraction digits of a time's declared type. */
function placesOf({ nativeType = '(6)' }: ColumnShape): string {
  return /\((\d)\)/.exec(nativeType)?.[1] ?? '0';
}

function numberIn(json: string): string {
  return `CASE WHEN JSON_TYPE(${json}) IN ('INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL') THEN CONCAT(${json}) + 0e0 END`;
}

function asText(sql: string, collation: string): string {
  return `CONVERT(${sql} USING utf8mb4) COLLATE ${collation}`;
}

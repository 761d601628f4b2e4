import type { ColumnType } from '../../model/model';
import { OPEN_DECIMAL } from '../../model/values/storable';
import { withoutUndefined } from '../plain-shape';
import type { ColumnShape } from '../structure';

/** Every decimal of this many digits has a double of its own, and comes back from it unchanged. */
export const REAL_DIGITS = 15;

export type TypeFacts = Pick<ColumnShape, 'type' | 'array' | 'precision' | 'scale' | 'maxLength'>;

/** SQLite takes a column's affinity from words in its type's name, so these names say both meaning and storage. */
export function ownType({ type, array, precision, scale, maxLength }: TypeFacts): string {
  const digits = type === 'decimal' && scale !== undefined ? (precision ?? OPEN_DECIMAL.precision) : undefined;
  let size = '';
  if (digits !== undefined) size = `(${digits},${scale})`;
  else if (type === 'timestamp' && precision === 6) size = '(6)';
  else if (type === 'string' && maxLength !== undefined) size = `(${maxLength})`;
  // "INT" anywhere in the name would give integer affinity.
  if (array) return `${ARRAY_ITEMS[type] ?? type.toUpperCase()}_ARRAY_TEXT${size}`;
  if (type === 'string') return size ? `VARCHAR${size}` : 'TEXT';
  if (digits !== undefined && digits <= REAL_DIGITS) return `DECIMAL_REAL${size}`;
  return PLAIN_NAMES[type] ?? `${type.toUpperCase()}_TEXT${size}`;
}

const ARRAY_ITEMS: Partial<Record<ColumnType, string>> = { int: 'I32', bigint: 'I64' };
const PLAIN_NAMES: Partial<Record<ColumnType, string>> = {
  boolean: 'BOOLEAN',
  int: 'INTEGER',
  bigint: 'BIGINT',
  float: 'REAL',
  bytes: 'BLOB',
};

const MEANINGS: readonly [RegExp, ColumnType][] = [
  [/^(DECIMAL|NUMERIC|NUMBER|MONEY)/, 'decimal'],
  [/^(TIMESTAMP|DATETIME)/, 'timestamp'],
  [/^DATE/, 'date'],
  [/^TIME/, 'time'],
  [/^(UUID|GUID|UNIQUEIDENTIFIER)/, 'uuid'],
  [/^JSON/, 'json'],
  [/^ENUM_/, 'enum'],
  [/^(BOOL|BIT$)/, 'boolean'],
  [/^(I64|INT8)|BIG ?INT/, 'bigint'],
  [/^I32|INT/, 'int'],
  [/^STRING|CHAR|CLOB|TEXT(?<!_ARRAY_TEXT)/, 'string'],
  [/^BYTES|BLOB|BINARY/, 'bytes'],
  [/REAL|FLOA|DOUB/, 'float'],
];

/** What a declared type means. `undefined` when its name says nothing. */
export function factsOf(declared: string): TypeFacts | undefined {
  const [, name = '', first, second] =
    /^([^(]*?)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\).*)?$/s.exec(declared.toUpperCase()) ?? [];
  const type = MEANINGS.find(([pattern]) => pattern.test(name))?.[1];
  if (!type) return undefined;
  const size = first === undefined ? undefined : Number(first);
  return withoutUndefined({
    type,
    array: name.endsWith('_ARRAY_TEXT') || undefined,
    precision: type === 'decimal' || (type === 'timestamp' && size === 6) ? size : undefined,
    scale: type === 'decimal' && size !== undefined ? Number(second ?? 0) : undefined,
    maxLength: type === 'string' ? size : undefined,
  });
}

/** The declared type, unless the store's own choice would behave the same. */
export function nativeTypeOf(declared: string, facts: TypeFacts): string | undefined {
  const sameAsOwn =
    ['string', 'int', 'bigint', 'float', 'bytes', 'boolean'].includes(facts.type) &&
    factsOf(declared)?.type === facts.type;
  return sameAsOwn || declared.toUpperCase() === ownType(facts) ? undefined : declared.toUpperCase();
}

export function declaredType(column: TypeFacts & { nativeType?: string }): string {
  return column.nativeType ?? ownType(column);
}

/** A column as `inspect` will see it. SQLite keeps no comments, and keys come from the store's own counters. */
export function normalColumn(column: ColumnShape): ColumnShape {
  const declared = declaredType(column);
  const found = factsOf(declared);
  const facts = found?.type === column.type ? found : { type: column.type, array: column.array };
  const { name, nullable, values } = column;
  return withoutUndefined({
    name,
    ...facts,
    nullable,
    values,
    default: column.default,
    nativeType: nativeTypeOf(declared, facts),
  });
}

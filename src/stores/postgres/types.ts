import { COLUMN_TYPES } from '../../model/types/registry';
import { withoutUndefined } from '../plain-shape';
import { doubleQuoted } from '../sql/dialect';
import type { ColumnShape, TableName } from '../structure';
import { POSTGRES_TYPES } from './column-types';

export type TypeFacts = Pick<ColumnShape, 'type' | 'array' | 'precision' | 'scale' | 'maxLength'>;

const TYPE_BY_BASE = new Map(
  COLUMN_TYPES.flatMap((type) => POSTGRES_TYPES[type].adopts.map((base) => [base, type] as const)),
);

const ALIASES = new Map(
  Object.entries({
    smallint: 'int2',
    integer: 'int4',
    int: 'int4',
    bigint: 'int8',
    real: 'float4',
    'double precision': 'float8',
    boolean: 'bool',
    decimal: 'numeric',
    'character varying': 'varchar',
    character: 'bpchar',
    char: 'bpchar',
    'bit varying': 'varbit',
    'timestamp with time zone': 'timestamptz',
    'timestamp without time zone': 'timestamp',
    'time with time zone': 'timetz',
    'time without time zone': 'time',
  }),
);

/** The SQL spellings of types, which are more familiar than the catalog's names. */
const SPELLINGS = new Map(
  Object.entries({
    int2: 'smallint',
    int4: 'integer',
    int8: 'bigint',
    float4: 'real',
    float8: 'double precision',
    bool: 'boolean',
    bpchar: 'char',
  }),
);

export interface ParsedType {
  readonly base: string;
  readonly sizes: readonly number[];
  readonly array: boolean;
}

export function parseType(text: string): ParsedType {
  const sizes = /\(([\d\s,]+)\)/.exec(text)?.[1]?.split(',').map(Number) ?? [];
  const name = text.replace(/\s*\([\d\s,]+\)|\[\d*\]/g, '').trim();
  const base = name.includes('"') ? name : name.toLowerCase();
  return { base: ALIASES.get(base) ?? base, sizes, array: text.trim().endsWith(']') };
}

/** Prints a type in its canonical spelling. */
export function printType({ base, sizes, array }: ParsedType): string {
  const name = base === 'bpchar' && sizes.length === 0 ? base : (SPELLINGS.get(base) ?? base);
  return `${name}${sizes.length > 0 ? `(${sizes.join(',')})` : ''}${array ? '[]' : ''}`;
}

export function factsOf({ base, sizes: [size, places], array }: ParsedType): TypeFacts | undefined {
  const type = TYPE_BY_BASE.get(base);
  if (!type) return undefined;
  const facts = { type, array: array || undefined };
  if (base === 'money') return withoutUndefined({ ...facts, precision: 19, scale: 2 });
  if (type === 'timestamp') {
    return withoutUndefined({ ...facts, precision: (size ?? 6) > 3 ? 6 : undefined });
  }
  if (type === 'decimal') {
    return withoutUndefined({
      ...facts,
      precision: size,
      scale: size === undefined ? undefined : (places ?? 0),
    });
  }
  return withoutUndefined({
    ...facts,
    maxLength: base === 'varchar' || base === 'bpchar' ? size : undefined,
  });
}

export function ownType(facts: TypeFacts): string {
  const { base, sized } = POSTGRES_TYPES[facts.type];
  return printType({ base, sizes: [], ...sized?.(facts), array: facts.array ?? false });
}

export function declaredType(column: ColumnShape): string {
  return column.nativeType ?? ownType(column);
}

/**
 * Normalises a column to what `inspect` will report. PostgreSQL stores every timestamp to the
 * microsecond, so a change of precision needs no step.
 */
export function normalColumn(column: ColumnShape): ColumnShape {
  const parsed = parseType(declaredType(column));
  const found = factsOf(parsed);
  const { name, type, array, nullable, values, generated, description } = column;
  const facts = found?.type === type ? found : found ? { type, array } : column;
  const nativeType = printType(parsed) === ownType(facts) ? undefined : printType(parsed);
  return withoutUndefined({
    ...facts,
    name,
    nullable,
    values,
    generated,
    description,
    default: column.default,
    nativeType,
  });
}

export function qualified({ name, schema }: TableName): string {
  return schema === undefined
    ? doubleQuoted(name)
    : `${doubleQuoted(schema)}.${doubleQuoted(name)}`;
}

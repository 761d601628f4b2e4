import { COLUMN_TYPES } from '../../model/types/registry';
import { withoutUndefined } from '../plain-shape';
import type { ColumnShape } from '../structure';
import { SQLITE_TYPES, type TypeFacts } from './column-types';

export type { TypeFacts };

export function ownType(facts: TypeFacts): string {
  const { name, itemName, size } = SQLITE_TYPES[facts.type];
  return `${facts.array ? `${itemName}_ARRAY_TEXT` : name(facts)}${size?.(facts) ?? ''}`;
}

const MEANINGS = COLUMN_TYPES.map((type) => ({ type, ...SQLITE_TYPES[type].meaning })).sort(
  (left, right) => left.rank - right.rank,
);

/**
 * Infers a column's type from its declared type, or returns `undefined` if the name is not
 * recognised.
 */
export function factsOf(declared: string): TypeFacts | undefined {
  const [, name = '', first, second] =
    /^([^(]*?)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\).*)?$/s.exec(declared.toUpperCase()) ?? [];
  const type = MEANINGS.find(({ pattern }) => pattern.test(name))?.type;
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
  const sameAsOwn = SQLITE_TYPES[facts.type].isNative && factsOf(declared)?.type === facts.type;
  return sameAsOwn || declared.toUpperCase() === ownType(facts)
    ? undefined
    : declared.toUpperCase();
}

export function declaredType(column: TypeFacts & { nativeType?: string }): string {
  return column.nativeType ?? ownType(column);
}

/**
 * Normalises a column to what `inspect` will report. SQLite keeps no comments, and keys come from
 * the store's own counters.
 */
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

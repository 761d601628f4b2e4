import { COLUMN_TYPES } from '../../model/types/registry';
import { withoutUndefined } from '../plain-shape';
import { factsOf, hasPlainDefault, type TypeFacts } from '../sql/column-notes';
import { doubleQuoted } from '../sql/dialect';
import type { ColumnShape, TableName } from '../structure';
import { DUCKDB_TYPES } from './column-types';

export const MAX_DIGITS = 38;

const ALIASES = new Map(
  Object.entries({
    TEXT: 'VARCHAR',
    INT: 'INTEGER',
    REAL: 'FLOAT',
    BOOL: 'BOOLEAN',
    NUMERIC: 'DECIMAL',
    DATETIME: 'TIMESTAMP',
    TIMESTAMPTZ: 'TIMESTAMP WITH TIME ZONE',
  }),
);

export function ownType(facts: TypeFacts): string {
  return `${DUCKDB_TYPES[facts.type].native(facts)}${facts.array ? '[]' : ''}`;
}

export function declaredType(column: ColumnShape): string {
  return column.nativeType ?? ownType(column);
}

/**
 * Returns what can be inferred from a declared type alone, without the note in the column's
 * comment.
 */
export function inferredFacts(declared: string): TypeFacts | undefined {
  const item = declared.replace(/\[\]$/, '');
  const type = item.endsWith(']')
    ? undefined
    : COLUMN_TYPES.find((each) => DUCKDB_TYPES[each].adopts?.test(item));
  if (!type) return undefined;
  const facts = { type, array: item !== declared || undefined };
  if (type === 'timestamp') {
    return factsOf({ ...facts, precision: /_M?S$/.test(item) ? undefined : 6 });
  }
  if (type === 'enum') {
    const values = [...item.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = '']) =>
      text.replaceAll("''", "'"),
    );
    return factsOf({ ...facts, values });
  }
  if (type !== 'decimal') return factsOf(facts);
  const [precision = MAX_DIGITS, scale = 0] = item.match(/\d+/g)?.map(Number) ?? [];
  return factsOf({ ...facts, precision, scale });
}

/** Normalises a column to what `inspect` will report. */
export function normalColumn(column: ColumnShape): ColumnShape {
  const nativeType = column.nativeType?.includes("'")
    ? column.nativeType
    : column.nativeType
        ?.toUpperCase()
        .replace(/\s*([(,])\s*/g, '$1')
        .replace(/^\w+/, (word) => ALIASES.get(word) ?? word);
  return withoutUndefined({
    ...column,
    default: hasPlainDefault(column) ? (column.default ?? undefined) : undefined,
    nativeType: nativeType === ownType(column) ? undefined : nativeType,
  });
}

export function qualified({ name, schema }: TableName): string {
  return schema === undefined
    ? doubleQuoted(name)
    : `${doubleQuoted(schema)}.${doubleQuoted(name)}`;
}

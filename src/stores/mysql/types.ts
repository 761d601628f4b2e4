import { COLUMN_TYPES } from '../../model/types/registry';
import { factsOf, hasPlainDefault, type TypeFacts } from '../sql/column-notes';
import { keyNames } from '../shape-names';
import { withoutUndefined } from '../plain-shape';
import type { ColumnShape, TableShape } from '../structure';
import { MYSQL_TYPES } from './column-types';

const INDEX_BYTES = 3072;
/** The most index bytes that a fixed-size type takes. */
const FIXED_BYTES = 40;
const LONGEST_COMMENT = 1024;
/** Characters outside the BMP, which the character set of MySQL's comments and defaults lacks. */
const ASTRAL = /[\u{10000}-\u{10FFFF}]/gu;

/** Returns a type's canonical spelling, without display widths. */
export function normalType(text: string): string {
  if (/^(enum|set)\s*\(/i.test(text)) {
    return text.replace(/^\w+\s*/, (word) => word.trim().toLowerCase());
  }
  return text
    .trim()
    .toLowerCase()
    .replace(/\s*([(,])\s*/g, '$1')
    .replace(/^integer\b/, 'int')
    .replace(/^numeric\b/, 'decimal')
    .replace(/^bool(ean)?$/, 'tinyint(1)')
    .replace(/^(?!tinyint\(1\))(\w*int|year)\(\d+\)/, '$1');
}

/**
 * Returns what can be inferred from a declared type alone, without the note in the column's
 * comment.
 */
export function inferredFacts(declared: string): TypeFacts | undefined {
  if (declared.startsWith('bigint unsigned')) return { type: 'bigint' };
  const type = COLUMN_TYPES.find((each) => MYSQL_TYPES[each].adopts?.test(declared));
  if (!type) return undefined;
  const [size, scale] = /^\w+\(([\d,]+)\)/.exec(declared)?.[1]?.split(',').map(Number) ?? [];
  if (type === 'enum') {
    return {
      type,
      values: [...declared.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = '']) => unescaped(text)),
    };
  }
  if (type === 'decimal') return { type, precision: size ?? 10, scale: scale ?? 0 };
  if (type === 'timestamp') return factsOf({ type, precision: (size ?? 0) > 3 ? 6 : undefined });
  return factsOf({ type, maxLength: type === 'string' || type === 'bytes' ? size : undefined });
}

export function unescaped(text: string): string {
  const escapes: Record<string, string> = { n: '\n', r: '\r', Z: '\x1A' };
  return text.replace(/''|\\(.)/gs, (_, letter?: string) =>
    letter ? (escapes[letter] ?? letter) : "'",
  );
}

export function ownType(facts: TypeFacts): string {
  return facts.array ? 'longtext' : MYSQL_TYPES[facts.type].native(facts);
}

/**
 * Returns a column's type in this table. Text in a key or a unique index is shortened to fit the
 * index.
 */
export function declaredType(column: ColumnShape, table: TableShape): string {
  if (column.nativeType !== undefined) return column.nativeType;
  const lists = [
    keyNames(table),
    ...table.indexes.filter(({ unique }) => unique).map(({ columns }) => columns),
  ];
  const width = Math.min(
    ...lists.map((list) => shortenedIn(table, list).get(column.name) ?? Infinity),
  );
  if (width === Infinity) return ownType(column);
  return `${column.type === 'bytes' && !column.array ? 'varbinary' : 'varchar'}(${width})`;
}

/**
 * Returns the columns that are too long for an index, each with the length that fits. Space that
 * short columns do not use goes to the others.
 */
export function shortenedIn(
  table: TableShape,
  names: readonly string[],
  typeOf = (column: ColumnShape): string => column.nativeType ?? ownType(column),
): Map<string, number> {
  const parts = table.columns
    .filter(({ name }) => names.includes(name))
    .map((column) => {
      const type = typeOf(column);
      const unit = /binary|blob/.test(type) ? 1 : 4;
      const length = /^(var)?(char|binary)\(/.test(type)
        ? inferredFacts(type)?.maxLength
        : undefined;
      const unbounded = /^\w*(text|blob)$/.test(type);
      const bytes = unbounded
        ? INDEX_BYTES + 1
        : column.type === 'uuid' || !length
          ? FIXED_BYTES
          : length * unit;
      return { name: column.name, unit, bytes };
    })
    .sort((left, right) => left.bytes - right.bytes);
  const shortened = new Map<string, number>();
  let room = INDEX_BYTES;
  for (const [index, { name, unit, bytes }] of parts.entries()) {
    const share = Math.floor(room / (parts.length - index));
    if (bytes > share) shortened.set(name, Math.floor(share / unit));
    room -= Math.min(bytes, share);
  }
  return shortened;
}

/** A description as the server will keep it, leaving room for a note. */
export function keptComment(description: string | undefined, reserved = 0): string | undefined {
  return (
    description
      ?.replace(ASTRAL, '?')
      .slice(0, Math.max(0, LONGEST_COMMENT - reserved))
      .trimEnd() || undefined
  );
}

/** Normalises a column to what `inspect` will report. */
export function normalColumn(given: ColumnShape): ColumnShape {
  // An enum array's values are recorded only in the column's comment, which has a length limit.
  const tooMany = given.array && JSON.stringify(given.values ?? []).length > LONGEST_COMMENT - 200;
  const column: ColumnShape = tooMany ? { ...given, type: 'string', values: undefined } : given;
  const nativeType = column.nativeType === undefined ? undefined : normalType(column.nativeType);
  const keepsDefault =
    hasPlainDefault(column) && JSON.stringify(column.default ?? null).search(ASTRAL) < 0;
  const facts = factsOf({
    ...column,
    precision: column.type === 'timestamp' && column.precision !== 6 ? undefined : column.precision,
  });
  const noteLength =
    JSON.stringify(column.array ? facts : { ...facts, values: undefined }).length + 16;
  return withoutUndefined({
    name: column.name,
    ...facts,
    nullable: column.nullable,
    default: keepsDefault ? (column.default ?? undefined) : undefined,
    nativeType: nativeType === ownType(column) ? undefined : nativeType,
    description: keptComment(column.description, noteLength),
  });
}

import { withoutUndefined } from '../plain-shape';
import type { ColumnShape } from '../structure';
import { clockOf } from './clock-defaults';
import { SHARED_SQL_TYPES } from './column-types';

/** The details of a column's type, some of which a database's own types cannot express. */
export type TypeFacts = Pick<
  ColumnShape,
  'type' | 'array' | 'precision' | 'scale' | 'maxLength' | 'values' | 'generated'
>;

const NOTE = /(?:^| )storeweave:1(\{"type":.*\})$/s;

export function factsOf({
  type,
  array,
  precision,
  scale,
  maxLength,
  values,
  generated,
}: TypeFacts): TypeFacts {
  return withoutUndefined({ type, array, precision, scale, maxLength, values, generated });
}

/**
 * Returns a column's comment: its description, then a note of its type's details unless the
 * declared type already implies them.
 */
export function commentOf(column: ColumnShape, evident: TypeFacts | undefined): string {
  const facts = JSON.stringify(factsOf(column));
  const note =
    evident && JSON.stringify(factsOf(evident)) === facts ? undefined : `storeweave:1${facts}`;
  return [column.description, note].filter(Boolean).join(' ');
}

export function readComment(comment: string): { description?: string; facts?: TypeFacts } {
  const match = NOTE.exec(comment);
  try {
    if (match) {
      const facts = factsOf(JSON.parse(match[1] as string) as TypeFacts);
      return { description: comment.slice(0, match.index) || undefined, facts };
    }
  } catch {
    // Somebody edited the note, so it is only a comment now.
  }
  return { description: comment || undefined };
}

/**
 * Whether a default of this column can be read back from the catalog. The session applies the
 * others by itself.
 */
export function hasPlainDefault({ type, array }: TypeFacts): boolean {
  return !array && SHARED_SQL_TYPES[type].readDefault !== undefined;
}

/** The JSON form of a constant that a catalog spells as `text`, or `undefined`. */
export function constantOf(facts: TypeFacts, text: string): unknown {
  return facts.array ? undefined : SHARED_SQL_TYPES[facts.type].readDefault?.(text, facts);
}

export function computedDefaultOf(
  type: ColumnShape['type'],
  expression: string,
): ColumnShape['computedDefault'] {
  return /^\(?(gen_random_)?uuid(v[47])?\(\)/i.test(expression)
    ? 'uuid'
    : (clockOf(type, expression) ?? 'other');
}

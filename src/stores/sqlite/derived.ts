import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sourcesOf, valueOf } from '../../query/derived';
import { memoized, type SqlDialect } from '../sql/dialect';
import type { Stored } from './values';

/** SQLite calls back into the process's own evaluator, so the two cannot disagree. */
const evaluators = new LRUCache<string, (raw: (Stored | null)[]) => unknown>({ max: 10_000 });

let entityCount = 0;
const serialOf = memoized<EntityModel, number>(() => entityCount++);

export function derivedSql(dialect: SqlDialect, column: ColumnModel, sqlOf: (stored: ColumnModel) => string): string {
  const sources = [...new Set(sourcesOf(column))];
  const decoders = sources.map((source) => dialect.codec(source).decode);
  const codec = dialect.codec(column);
  const id = createHash('sha256')
    .update(`${serialOf(column.entity)} ${column.property}`)
    .digest('hex')
    .slice(0, 24);
  evaluators.set(id, (raw) => {
    const row: Row = {};
    sources.forEach(({ property }, index) => {
      const [value = null, decode] = [raw[index], decoders[index]];
      row[property] = value !== null && decode ? decode(value as never) : value;
    });
    const value = valueOf(column, row);
    return value === null ? null : codec.encode(value);
  });
  return `storeweave_derived(${[`'${id}'`, ...sources.map(sqlOf)].join(', ')})`;
}

export function derivedValue(id: string, ...raw: (Stored | null)[]): unknown {
  const evaluate = evaluators.get(id);
  if (!evaluate) throw new Error('A computed column was forgotten while its statement ran.');
  return evaluate(raw);
}

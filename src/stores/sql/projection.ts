import { LRUCache } from 'lru-cache';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { memoized, type SqlDialect } from './dialect';

/** Some columns of an entity: how to select them, and how to turn the answer into rows. */
export interface Projection {
  /** One expression for each column, over the alias `t0`. */
  readonly expressions: readonly string[];
  readonly list: string;
  readonly decode: (raw: unknown[]) => Row;
}

const PROJECTIONS_PER_ENTITY = 100;

const cacheOf = memoized<SqlDialect, (entity: EntityModel) => LRUCache<string, Projection>>(() =>
  memoized(() => new LRUCache({ max: PROJECTIONS_PER_ENTITY })),
);

export function projectionOf(dialect: SqlDialect, entity: EntityModel, columns?: readonly ColumnModel[]): Projection {
  const cache = cacheOf(dialect)(entity);
  const id = columns?.map((column) => column.property).join('\0') ?? '';
  let projection = cache.get(id);
  if (!projection) cache.set(id, (projection = project(dialect, columns ?? entity.columns)));
  return projection;
}

function project(dialect: SqlDialect, columns: readonly ColumnModel[]): Projection {
  const expressions = columns.map((column) => {
    const sql = `t0.${dialect.quote(column.name)}`;
    return dialect.codec(column).selected?.(sql) ?? sql;
  });
  return { expressions, list: expressions.join(', '), decode: compileDecoder(dialect, columns) };
}

/** An object literal gives every row the same hidden class at once, which a loop over the columns cannot. */
export function compileDecoder(dialect: SqlDialect, columns: readonly ColumnModel[], first = 0): Projection['decode'] {
  const decoders = columns.map((column) => dialect.codec(column).decode);
  const members = columns.map(({ property }, index) => {
    const raw = `raw[${first + index}]`;
    return `${JSON.stringify(property)}: ${decoders[index] ? `${raw} === null ? null : decode${index}(${raw})` : raw}`;
  });
  const names = decoders.map((_, index) => `decode${index}`);
  // Only quoted property names from the model go into the source.
  const make = new Function(...names, `return (raw) => ({ ${members.join(', ')} });`);
  return (make as (...parameters: unknown[]) => Projection['decode'])(...decoders);
}

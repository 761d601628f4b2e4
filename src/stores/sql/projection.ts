import { LRUCache } from 'lru-cache';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { memoized, type SqlDialect } from './dialect';

/** Some columns of an entity: how to select them, and how to turn the result into rows. */
export interface Projection {
  /** One expression for each column, over the alias `t0`. */
  readonly expressions: readonly string[];
  readonly list: string;
  readonly decode: (raw: unknown[]) => Row;
}

/** A projection whose columns can have any alias, and start at any position in a result row. */
export interface TreeProjection {
  expressionsAt(alias: string): readonly string[];
  readonly decode: (raw: unknown[], first: number) => Row;
}

const PROJECTIONS_PER_ENTITY = 100;

const cacheOf = memoized<SqlDialect, (entity: EntityModel) => LRUCache<string, Projection>>(() =>
  memoized(() => new LRUCache({ max: PROJECTIONS_PER_ENTITY })),
);

export function projectionOf(
  dialect: SqlDialect,
  entity: EntityModel,
  columns?: readonly ColumnModel[],
): Projection {
  const cache = cacheOf(dialect)(entity);
  const id = columns?.map((column) => column.property).join('\0') ?? '';
  let projection = cache.get(id);
  if (!projection) {
    projection = project(dialect, columns ?? entity.columns);
    cache.set(id, projection);
  }
  return projection;
}

const treeCacheOf = memoized((dialect: SqlDialect) => {
  const byNames = new LRUCache<string, TreeProjection>({ max: 10 * PROJECTIONS_PER_ENTITY });
  return memoized((columns: readonly ColumnModel[]) => {
    const id = columns.map(({ entity, property }) => `${entity.name}.${property}`).join('\0');
    let projection = byNames.get(id);
    if (!projection) {
      projection = projectForTrees(dialect, columns);
      byNames.set(id, projection);
    }
    return projection;
  });
});

export function treeProjectionOf(
  dialect: SqlDialect,
  columns: readonly ColumnModel[],
): TreeProjection {
  return treeCacheOf(dialect)(columns);
}

function projectForTrees(dialect: SqlDialect, columns: readonly ColumnModel[]): TreeProjection {
  const known = new Map<string, string[]>();
  const expressionsAt = (alias: string): string[] => {
    if (!known.has(alias)) known.set(alias, selected(dialect, columns, alias));
    return known.get(alias) as string[];
  };
  return { expressionsAt, decode: compileDecoder(dialect, columns, 'first') };
}

function selected(dialect: SqlDialect, columns: readonly ColumnModel[], alias: string): string[] {
  return columns.map((column) => {
    const sql = `${alias}.${dialect.quote(column.name)}`;
    return dialect.codec(column).selected?.(sql) ?? sql;
  });
}

function project(dialect: SqlDialect, columns: readonly ColumnModel[]): Projection {
  const expressions = selected(dialect, columns, 't0');
  return { expressions, list: expressions.join(', '), decode: compileDecoder(dialect, columns) };
}

/**
 * Generates the function that turns a result row into an object. It uses an object literal, so that
 * V8 creates each row in its final shape. A loop over the columns would add properties one by one.
 */
export function compileDecoder(
  dialect: SqlDialect,
  columns: readonly ColumnModel[],
  first: number | 'first' = 0,
): Projection['decode'] {
  const decoders = columns.map((column) => dialect.codec(column).decode);
  const members = columns.map(({ property }, index) => {
    const raw = `raw[${first} + ${index}]`;
    return `${JSON.stringify(property)}: ${decoders[index] ? `${raw} === null ? null : decode${index}(${raw})` : raw}`;
  });
  const names = decoders.map((_, index) => `decode${index}`);
  // Only quoted property names from the model go into the source.
  const make = new Function(...names, `return (raw, first) => ({ ${members.join(', ')} });`);
  return (make as (...parameters: unknown[]) => Projection['decode'])(...decoders);
}

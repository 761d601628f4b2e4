import { hasCode } from '../../errors/storeweave-error';
import type { ColumnModel, DirectRelation, EntityModel, Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { tupleId, tupleOf } from '../../model/values/identity';
import { evaluateAll, satisfies } from '../evaluate';
import { and, conjuncts, not, oneOf, or, type Filter } from '../filter';
import { pinnedTuples } from '../pinned';
import type { Group } from '../reader';
import { mergedParts } from '../wide-filters';
import { collect } from './batches';
import { canPush, hasRelations } from './pushdown';
import type { Narrowed, Reads } from './reads';

type Related = Extract<Filter, { kind: 'related' }>;

/**
 * Replaces each relation that the store cannot join with a list of values read from its far side,
 * so that an index can serve the main read. A relation is left for `matching` if the main read is
 * already the more selective one.
 */
export async function narrow(reads: Reads, entity: EntityModel, filter: Filter): Promise<Narrowed> {
  if (canPush(reads.source, filter)) return { filter };
  const ownPin = pinStrength(entity, filter);
  const countOf = relatedCounter(reads);
  let narrowingError: Error | undefined;
  const narrowed = await replaceRelated(filter, async (related) => {
    if (canPush(reads.source, related)) return related;
    if (ownPin > 0 && ownPin >= pinStrength(related.relation.target, related.filter)) {
      return related;
    }
    try {
      return asList(related, await countOf(related));
    } catch (error) {
      if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error;
      narrowingError ??= error;
      return related;
    }
  });
  return { filter: narrowed, narrowingError };
}

/**
 * Tests rows that are already loaded. Each relation in the filter costs one read, restricted to the
 * rows related to these.
 */
export async function matching(
  reads: Reads,
  filter: Filter,
  rows: readonly Row[],
): Promise<boolean[]> {
  const parts = conjuncts(filter);
  const plain = and(parts.filter((part) => !hasRelations(part)));
  const passed = await evaluateAll(plain, rows, reads.context.signal);
  const relational = parts.filter(hasRelations);
  if (relational.length === 0) return passed;
  const candidates = rows.filter((_, index) => passed[index]);
  const countOf = relatedCounter(reads, candidates);
  const rest = await replaceRelated(and(relational), async (related) =>
    asList(related, await countOf(related)),
  );
  const related = await evaluateAll(rest, rows, reads.context.signal);
  return passed.map((passes, index) => passes && related[index] === true);
}

export async function keepMatching(
  reads: Reads,
  filter: Filter,
  rows: readonly Row[],
): Promise<Row[]> {
  const passed = await matching(reads, filter, rows);
  return rows.filter((_, index) => passed[index]);
}

/** Matches the rows of the relation's target that are related to one of `rows`. */
export function relatedTo({ from, to }: DirectRelation, rows: readonly Row[]): Filter {
  const tuples = new Map<string, unknown[]>();
  for (const row of rows) {
    const tuple = tupleOf(from, row);
    if (!tuple.includes(null)) tuples.set(tupleId(from, tuple), tuple);
  }
  return among(to, [...tuples.values()]);
}

/**
 * Ranks a filter's selectivity: 2 if it pins a unique key, 1 if it pins a foreign key, or else 0.
 */
function pinStrength(entity: EntityModel, filter: Filter): number {
  const isPinned = (columns: readonly ColumnModel[]): boolean =>
    pinnedTuples(filter, columns) !== undefined;
  if (isPinned(entity.key) || entity.uniques.some(isPinned)) return 2;
  // Every read is pinned to its tenant, which says nothing about its size.
  const isToParent = (columns: readonly ColumnModel[]): boolean =>
    columns.some((column) => column.role !== 'tenant');
  return entity.references.some(({ from }) => isToParent(from) && isPinned(from)) ? 1 : 0;
}

async function replaceRelated(
  filter: Filter,
  replace: (related: Related) => Promise<Filter>,
): Promise<Filter> {
  if (filter.kind === 'related') return replace(filter);
  if (filter.kind === 'not') return not(await replaceRelated(filter.filter, replace));
  if (!('filters' in filter) || !hasRelations(filter)) return filter;
  const parts = await Promise.all(mergedParts(filter).map((part) => replaceRelated(part, replace)));
  return filter.kind === 'and' ? and(parts) : or(parts);
}

/**
 * Returns a function that counts matching related rows by the relation's columns. Comparisons of
 * the same count share one read.
 */
function relatedCounter(
  reads: Reads,
  rows?: readonly Row[],
): (related: Related) => Promise<Group[]> {
  const started: { related: Related; groups: Promise<Group[]> }[] = [];
  return (related) => {
    const { relation, filter } = related;
    const same = started.find(
      (other) => other.related.relation === relation && other.related.filter === filter,
    );
    if (same) return same.groups;
    const groups = countRelated(
      reads,
      relation,
      rows ? and([relatedTo(relation, rows), filter]) : filter,
    );
    started.push({ related, groups });
    return groups;
  };
}

async function countRelated(
  reads: Reads,
  { target, to, many }: DirectRelation,
  filter: Filter,
): Promise<Group[]> {
  if (many) {
    const groupBy = to.map((column) => ({ path: [], column }));
    return reads.groups({ entity: target, filter, groupBy, measures: [{ function: 'count' }] });
  }
  const rows = await collect(reads.scan(target, filter, to));
  return rows.map((row) => ({ key: tupleOf(to, row), values: [1] }));
}

/**
 * Turns related-row counts into a list filter. Rows with no related rows are in no group, so if a
 * count of zero passes, the filter excludes the rows that fail.
 */
function asList({ relation, count }: Related, groups: readonly Group[]): Filter {
  const passes = (found: number): boolean =>
    count ? satisfies(count.operator, found - count.value) : found > 0;
  const zeroPasses = passes(0);
  const listed = groups.filter(
    ({ key, values }) => !key.includes(null) && passes(values[0] as number) !== zeroPasses,
  );
  const list = among(
    relation.from,
    listed.map((group) => group.key),
  );
  return zeroPasses ? not(list) : list;
}

/**
 * Like `oneOf`, but rescales the values to `columns`, since a relation's two ends may differ in
 * scale.
 */
function among(columns: readonly ColumnModel[], tuples: readonly unknown[][]): Filter {
  if (!columns.some((column) => typeOf(column).rescale)) return oneOf(columns, tuples);
  const rescale = (tuple: unknown[]): unknown[] =>
    columns.map((column, index) => typeOf(column).rescale?.(tuple[index], column) ?? tuple[index]);
  return oneOf(columns, tuples.map(rescale));
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { tupleOf, tupleOfId } from '../../model/values/identity';
import { and, isNothing, not, oneOf, type Filter } from '../filter';
import { PROBE_ROWS } from '../plan/batches';
import { gathered } from '../plan/row-buffers';
import { matchingPending, pendingFor } from '../plan/pending';
import { canCompute, canPush, canPushValue, columnsOfValue } from '../plan/pushdown';
import type { Reads } from '../plan/reads';
import { narrow } from '../plan/relations';
import { select } from '../plan/select';
import { valuesOf } from '../plan/values';
import type { AggregateQuery } from '../query';
import type { Group, Measure, StoreAggregate } from '../reader';
import { Totals } from './totals';

/** Computes groups, in no particular order: in the store if it can, or else from streamed rows. */
export async function groups(reads: Reads, requested: AggregateQuery): Promise<Group[]> {
  const { entity } = requested;
  const narrowed = await narrow(reads, entity, requested.filter);
  const query = { ...requested, filter: narrowed.filter };
  const pushed = isNothing(query.filter) ? undefined : await pushedDown(reads, query);
  if (pushed) return pushed;

  const batches = select(reads, {
    entity,
    ...narrowed,
    order: [],
    columns: columnsOf(query),
    counted: 'all',
  });
  const totals = totalsFor(reads, query);
  for await (const rows of followsRelations(query)
    ? gathered(reads.context, batches, PROBE_ROWS)
    : batches) {
    await addRows(reads, query, totals, rows);
  }
  return totals.groups();
}

async function pushedDown(reads: Reads, query: AggregateQuery): Promise<Group[] | undefined> {
  const { entity, filter, groupBy, measures } = query;
  if (!canPush(reads.source, filter)) return undefined;
  const { source } = reads;
  const mustMerge =
    followsRelations(query) &&
    !(source.joinsGroupKeys && groupBy.every((key) => canPushValue(source, key)));
  if (mustMerge || pendingFor(source, entity, filter)) return mergedFromParts(reads, query);
  const columns = groupBy.map((key) => key.column);
  const paths = followsRelations(query) ? groupBy.map((key) => key.path) : undefined;
  const found = await aggregateInStore(reads, entity, filter, columns, measures, paths);
  if (found && found.length > reads.maxScanRows) throw tooManyGroups(entity, reads.maxScanRows);
  return found;
}

/**
 * Has the store compute finer groups than were asked for, and merges them in memory. The store
 * groups by referring columns in place of related ones, and also by the column of each distinct
 * count, since those counts cannot be summed. Pending rows are excluded from the store's query and
 * added afterwards.
 */
async function mergedFromParts(reads: Reads, query: AggregateQuery): Promise<Group[] | undefined> {
  const { entity, filter, groupBy, measures } = query;
  const isDistinct = (measure: Measure): boolean => measure.function === 'countDistinct';
  const keyColumns = groupBy.flatMap(({ path, column }) => path[0]?.relation.from ?? column);
  const columns = [
    ...new Set([
      ...keyColumns,
      ...measures.filter(isDistinct).flatMap(({ column }) => column ?? []),
    ]),
  ];
  const additive: Measure[] = [
    ...measures.filter((measure) => !isDistinct(measure)),
    { function: 'count' },
  ];
  const pending = pendingFor(reads.source, entity, filter) ?? new Map<string, null>();
  const replaced = oneOf(entity.key, keysOf(entity, pending));
  const parts = await aggregateInStore(
    reads,
    entity,
    and([filter, not(replaced)]),
    columns,
    additive,
  );
  if (!parts || parts.length > reads.maxScanRows) return undefined;

  const partRows = parts.map(({ key }) =>
    Object.fromEntries(columns.map(({ property }, at) => [property, key[at]])),
  );
  const related = groupBy.filter(({ path }) => path.length > 0);
  const relatedValues = await valuesOf(reads, related, partRows);
  const totals = totalsFor(reads, query);
  parts.forEach(({ key, values }, index) => {
    const valueAt = (column?: ColumnModel): unknown => key[columns.indexOf(column as ColumnModel)];
    totals.add(
      groupBy.map((by) =>
        by.path.length > 0 ? relatedValues[index]?.[related.indexOf(by)] : valueAt(by.column),
      ),
      measures.map((measure) =>
        isDistinct(measure) ? valueAt(measure.column) : values[additive.indexOf(measure)],
      ),
    );
  });
  await addRows(
    reads,
    query,
    totals,
    await matchingPending(reads, { entity, filter, columns: columnsOf(query) }, pending),
  );
  return totals.groups();
}

function aggregateInStore(
  { source, context, maxScanRows }: Reads,
  entity: EntityModel,
  filter: Filter,
  groupBy: readonly ColumnModel[],
  measures: readonly Measure[],
  groupPaths?: StoreAggregate['groupPaths'],
): Promise<Group[]> | undefined {
  const columns = [...groupBy, ...measures.flatMap((measure) => measure.column ?? [])];
  if (!columns.every((column) => canCompute(source, column))) return undefined;
  return source.aggregate?.(
    { entity, filter, groupBy, groupPaths, measures, maxGroups: maxScanRows + 1 },
    context,
  );
}

async function addRows(
  reads: Reads,
  { groupBy }: AggregateQuery,
  totals: Totals,
  rows: readonly Row[],
): Promise<void> {
  const keys = await valuesOf(reads, groupBy, rows);
  rows.forEach((row, index) => totals.addRow(keys[index] as unknown[], row));
}

function totalsFor({ context }: Reads, { groupBy, measures }: AggregateQuery): Totals {
  const keyTypes = groupBy.map((key) => key.column);
  return new Totals(keyTypes, measures, context.memory);
}

function columnsOf({ groupBy, measures }: AggregateQuery): ColumnModel[] {
  return [
    ...groupBy.flatMap(columnsOfValue),
    ...measures.flatMap((measure) => measure.column ?? []),
  ];
}

function followsRelations({ groupBy }: AggregateQuery): boolean {
  return groupBy.some((key) => key.path.length > 0);
}

function tooManyGroups({ name }: EntityModel, maxScanRows: number): StoreweaveError {
  const cause = `Reading ${name} this way would pass more than ${maxScanRows} groups through the server.`;
  return new StoreweaveError(
    'LIMIT_EXCEEDED',
    `${cause} Narrow the filter, or raise limits.maxScanRows.`,
    {
      entity: name,
    },
  );
}

function keysOf(entity: EntityModel, pending: ReadonlyMap<string, Row | null>): unknown[][] {
  return [...pending].map(([id, row]) =>
    row ? tupleOf(entity.key, row) : tupleOfId(entity.key, id),
  );
}

import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import type { Coordinator } from '../../unit/coordinator';
import { matchingRows } from '../../query/matching-rows';
import { findRows } from '../../commit/decisions/system-rows';
import { Recovery } from '../../commit/recovery/recovery';
import { sleep } from '../../async/waiting';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, keyId, pick, tupleId, tupleOf } from '../../model/values/identity';
import { toJsonValue } from '../../model/values/json-form';
import { EVERYTHING, oneOf, sameAs } from '../../query/filter';
import { chunksOf } from '../../query/lists';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import { Planner } from '../../query/planner';
import type { Edge } from '../../query/query';
import { inParts, rowsIfSmall } from '../../query/rows-in-batches';
import { inTransaction } from '../../stores/in-transaction';
import type { StoreSet } from '../../stores/store-set';
import type { SchemaSnapshot } from '../state/schema-snapshot';
import { entityOf } from '../structure/store-shape';
import { columnOf, labelOf, type Reference, type Table } from '../structure/table';

export const BATCH_ROWS = 500;

export async function hasRows(stores: StoreSet, table: Table): Promise<boolean> {
  return (
    (await findRows(stores.named(table.store).store, entityOf(table), EVERYTHING, 1)).length > 0
  );
}

/**
 * Adds the entity's last-write column to a table's model. Some stores need that column to recognise
 * expired rows, and a table's structure does not say which one it is.
 */
export function withLastWriteColumn(table: EntityModel, snapshot: SchemaSnapshot): EntityModel {
  const { roles } =
    snapshot.wanted.find(({ entity }) => entity.table === table.table)?.entity ?? table;
  const clock =
    table.ttl === undefined
      ? undefined
      : table.column.get((roles.updatedAt ?? roles.createdAt)?.name ?? '');
  return clock ? { ...table, roles: { updatedAt: clock } } : table;
}

/** Every row, in no order. */
export async function* allRows(
  coordinator: Coordinator,
  entity: EntityModel,
  columns?: readonly ColumnModel[],
): AsyncGenerator<Row[]> {
  for await (const batch of coordinator
    .begin()
    .read({ entity, filter: EVERYTHING, order: [], columns }, {}).batches) {
    yield* chunksOf(batch, BATCH_BYTES, (row) =>
      Math.max(Math.floor(BATCH_BYTES / BATCH_ROWS), sizeOfRow(row)),
    );
  }
}

/**
 * Pages through every row in a stable order. Nothing stays open between pages, and each page has a
 * cursor to resume from.
 */
export async function* pagesOf(
  coordinator: Coordinator,
  entity: EntityModel,
  after?: string,
): AsyncGenerator<{ rows: Row[]; cursor: string }> {
  for (let cursor = after; ;) {
    const planner = new Planner(coordinator.begin(), { maxScanRows: Number.MAX_SAFE_INTEGER });
    // Keys come first, since a page of whole rows may not fit in memory.
    const query = {
      entity,
      filter: EVERYTHING,
      order: [],
      columns: entity.key,
      first: BATCH_ROWS,
      after: cursor,
    };
    const [page] = await planner.page(query);
    for await (const { part, found } of withStoredRows(
      coordinator,
      entity,
      page?.edges ?? [],
      ({ row }) => row,
    )) {
      cursor = (part.at(-1) as Edge).cursor;
      yield {
        rows: part
          .map(({ row }) => found.get(keyId(entity, row)))
          .filter((row) => row !== undefined),
        cursor,
      };
    }
    if (!page?.hasNextPage || page.edges.length === 0) return;
  }
}

/**
 * Splits the items into parts whose stored rows fit in memory, and yields each with its rows by
 * `keyId`.
 */
export function withStoredRows<Item>(
  coordinator: Coordinator,
  entity: EntityModel,
  items: readonly Item[],
  keyOf: (item: Item) => Row,
): AsyncGenerator<{ part: readonly Item[]; found: Map<string, Row> }> {
  return inParts(items, async (part) => {
    const filter = sameAs(entity.key, part.map(keyOf));
    const rows = await rowsIfSmall(
      coordinator.begin().read({ entity, filter, order: [] }, {}),
      filter,
    );
    return rows && new Map(rows.map((row) => [keyId(entity, row), row]));
  });
}

/** Finds the rows with these keys, and reads only their key columns. */
function rowsWithKeys(
  coordinator: Coordinator,
  entity: EntityModel,
  keys: readonly unknown[][],
): Promise<Row[]> {
  const filter = oneOf(entity.key, keys);
  return matchingRows(
    coordinator.begin().read({ entity, filter, order: [], columns: entity.key }, {}),
    filter,
  );
}

/** Fills a table that nobody else uses yet, by the store's quickest path and with no checks. */
export async function loadRows(
  stores: StoreSet,
  entity: EntityModel,
  rows: readonly Row[],
): Promise<void> {
  const { store } = stores.of(entity);
  const { writer } = store;
  await store.ensureShards?.(entity, rows);
  if (writer.style === 'records') {
    const swaps = rows.map((row) => ({
      entity,
      from: { key: pick(entity.key, row), row: null, token: null, intent: null },
      to: {
        row: pick(entity.columns, row),
        token: crypto.randomUUID().replaceAll('-', ''),
        intent: null,
      },
    }));
    if ((await writer.swap(swaps, {})).every(Boolean)) return;
    throw new SetupError(
      `Some rows were already in "${entity.table}". Stop whatever writes to it, and run again.`,
    );
  }
  await inTransaction(writer, {}, (transaction) =>
    transaction.bulkInsert(entity, Readable.from([rows])),
  );
}

/**
 * Waits for the table's unfinished commits, or recovers them. Their intents hold rows in the
 * table's present structure, so they must end before that structure changes.
 */
export async function settleCommits(stores: StoreSet, table: Table): Promise<void> {
  const { writer } = stores.named(table.store).store;
  if (writer.style !== 'records') return;
  const entity = entityOf(table);
  const recovery = new Recovery(stores, new EventEmitter());
  const deadline = performance.now() + 3 * stores.leaseMs;
  let left = await writer.withIntents(entity, {});
  const units = new Set(left.map(({ intent }) => intent?.unit));
  while (left.length > 0) {
    left = (await recovery.settleRecords(entity, left, 'writer')).filter(
      ({ intent }) => intent && units.has(intent.unit),
    );
    if (left.length === 0) return;
    if (performance.now() > deadline) {
      throw new SetupError(
        `${labelOf(table)} has an unfinished commit. Run "storeweave recover", and try again.`,
      );
    }
    await sleep(stores.leaseMs / 10);
  }
}

/** Throws unless every row of `child` that refers to a parent finds it. */
export async function assertParentsExist(
  coordinator: Coordinator,
  child: Table,
  reference: Reference,
  parent: Table,
): Promise<void> {
  const childEntity = entityOf(child);
  const parentEntity = entityOf(parent);
  const from = parentEntity.key.map(({ name }) =>
    columnOf(childEntity, reference.columns[reference.targetColumns.indexOf(name)] ?? ''),
  ) as ColumnModel[];
  if (from.length !== reference.columns.length || from.some((column) => column === undefined)) {
    throw new SetupError(
      `${labelOf(child)}: a reference must lead from its columns to the key of ${labelOf(parent)}.`,
    );
  }
  for await (const rows of allRows(coordinator, childEntity, [
    ...new Set([...childEntity.key, ...from]),
  ])) {
    const tuples = rows.map((row) => tupleOf(from, row)).filter((tuple) => !tuple.includes(null));
    const wanted = new Map(tuples.map((tuple) => [tupleId(from, tuple), tuple]));
    if (wanted.size === 0) continue;
    for (const row of await rowsWithKeys(coordinator, parentEntity, [...wanted.values()])) {
      wanted.delete(idOf(parentEntity.key, row));
    }
    const [dangling] = wanted.values();
    if (!dangling) continue;
    const shown = from.map(
      (column, index) => `${column.name} ${JSON.stringify(toJsonValue(column, dangling[index]))}`,
    );
    throw new SetupError(
      `${labelOf(child)}: a row has ${shown.join(', ')}, which is not in ${labelOf(parent)}. ` +
        "Correct such rows, or give the relation { onDelete: 'ignore' }.",
    );
  }
}

import type { EntityModel, Row } from '../../src/model/model';
import { silentLogger } from '../../src/errors/logger';
import { EVERYTHING } from '../../src/query/filter';
import type { StoreQuery } from '../../src/query/reader';
import type { RecordWriter, StoredRecord } from '../../src/stores/record-writer';
import type { Store, StoreLocation } from '../../src/stores/store';

export const INTENT = { unit: 'unit', body: '{}' };

/** A record store on its own, with short ways to take single steps of a commit. */
export async function openRecordStore(
  createStore: (location: StoreLocation) => Store,
  url: string,
  leaseMs = 5000,
) {
  const store = createStore({ url, directory: '.' });
  await store.open({
    name: 'main',
    entities: [],
    leaseMs,
    lockTimeoutMs: 5000,
    logger: silentLogger,
  });
  const writer = store.writer as RecordWriter;
  const fetch = async (entity: EntityModel, key: Row) =>
    (await writer.fetch(entity, [key], {}))[0]!;
  const swap = async (
    entity: EntityModel,
    from: StoredRecord,
    to: Partial<StoredRecord>,
    draft?: Row,
  ) => (await writer.swap([{ entity, from, to: { ...from, ...to }, draft }], {}))[0];
  const insertion = (entity: EntityModel, row: Row) => ({
    entity,
    from: {
      key: Object.fromEntries(entity.key.map(({ property }) => [property, row[property]])),
      row: null,
      token: null,
      intent: null,
    },
    to: { row, token: 'first', intent: null },
  });
  return {
    store,
    writer,
    fetch,
    swap,
    insertion,
    insert: (entity: EntityModel, rows: Row[]) =>
      writer.swap(
        rows.map((row) => insertion(entity, row)),
        {},
      ),
    /** Fetches a record and moves it on. */
    step: async (entity: EntityModel, key: Row, to: Partial<StoredRecord>, draft?: Row) =>
      swap(entity, await fetch(entity, key), to, draft),
    async make(entity: EntityModel, kind: 'createTable' | 'adoptTable' = 'createTable') {
      const shape = store.structure.shapeOf(entity);
      await store.structure.apply({ kind, before: shape, after: shape });
    },
    async read(entity: EntityModel, query: Partial<StoreQuery> = {}) {
      const { batches, ...claims } = store.read(
        { entity, filter: EVERYTHING, order: [], ...query },
        {},
      );
      const rows: Row[] = [];
      for await (const batch of batches) {
        rows.push(...batch.map((row) => Object.fromEntries(Object.entries(row))));
      }
      return { rows, ...claims };
    },
  };
}

export type RecordStore = Awaited<ReturnType<typeof openRecordStore>>;

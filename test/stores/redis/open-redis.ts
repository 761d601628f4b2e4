import { silentLogger } from '../../../src/errors/logger';
import type { EntityModel, Row } from '../../../src/model/model';
import { systemEntity } from '../../../src/model/system-entity';
import { pick } from '../../../src/model/values/identity';
import { parseOrder } from '../../../src/query/parse-order';
import { trustedScope } from '../../../src/query/parse-scope';
import { parseWhere } from '../../../src/query/parse-where';
import type { StoreQuery } from '../../../src/query/reader';
import type { RecordWriter, Swap } from '../../../src/stores/record-writer';
import { createStore } from '../../../src/stores/redis/store';
import type { Store, StoreLocation } from '../../../src/stores/store';
import type { StructureStep } from '../../../src/stores/structure';
import { splitUrl } from '../../support/store-url';
import { dropStores } from '../../support/stores';

const opened: Store[] = [];

export async function closeAll() {
  await Promise.all(opened.splice(0).map((store) => store.close()));
  await dropStores();
}

export const table = (name: string, columns: Parameters<typeof systemEntity>[1], options = {}) =>
  systemEntity(
    { name, store: 'cache', ...options },
    { id: { type: 'int', key: true }, ...columns },
  );

export const inserting = (entity: EntityModel, row: Row): Swap => ({
  entity,
  from: { key: pick(entity.key, row), row: null, token: null, intent: null },
  to: { row, token: 'first', intent: null },
});

export const query = (entity: EntityModel, where = {}, orderBy: object[] = []): StoreQuery => ({
  entity,
  filter: parseWhere(entity, where, trustedScope),
  order: parseOrder(entity, orderBy, trustedScope),
});

export async function openRedis(
  url: string,
  entities: EntityModel[] = [],
  location: Partial<StoreLocation> = {},
) {
  const store = createStore({ url, directory: '.', ...location });
  opened.push(store);
  await store.open({
    name: 'cache',
    entities,
    leaseMs: 5000,
    lockTimeoutMs: 1000,
    logger: silentLogger,
  });
  const writer = store.writer as RecordWriter;
  const step = (change: StructureStep, before: EntityModel, after = before) =>
    store.structure.apply({
      ...change,
      before: store.structure.shapeOf(before),
      after: store.structure.shapeOf(after),
    });
  for (const entity of entities) await step({ kind: 'createTable' }, entity);
  const read = async (wanted: StoreQuery, context = {}) => {
    const rows: Row[] = [];
    for await (const batch of store.read(wanted, context).batches) rows.push(...batch);
    return rows;
  };
  const fetch = async (entity: EntityModel, id: unknown, settled = false) =>
    (await writer.fetch(entity, [{ id }], {}, settled))[0]!;
  return {
    ...{ store, writer, step, read, fetch },
    prefix: splitUrl(url).params.get('prefix') ?? '',
    raw: (statement: string, ...parameters: unknown[]) =>
      store.raw!(statement, parameters, {}) as Promise<any>,
    ids: async (...wanted: Parameters<typeof query>) =>
      (await read(query(...wanted))).map((row) => row.id),
    insert: (entity: EntityModel, rows: Row[]) =>
      writer.swap(
        rows.map((row) => inserting(entity, row)),
        {},
      ),
    async update(entity: EntityModel, id: unknown, changes: Row) {
      const from = await fetch(entity, id);
      const to = { row: { ...from.row, ...changes }, token: String(Math.random()), intent: null };
      expect(await writer.swap([{ entity, from, to }], {})).toEqual([true]);
    },
  };
}

export type OpenRedis = Awaited<ReturnType<typeof openRedis>>;

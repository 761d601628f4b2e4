import type { EntityModel, Row } from '../../src/model/model';
import { pick } from '../../src/model/values/identity';
import { parseOrder } from '../../src/query/parse-order';
import { trustedScope } from '../../src/query/parse-scope';
import { parseWhere } from '../../src/query/parse-where';
import type { CallContext } from '../../src/query/reader';
import { silentLogger } from '../../src/errors/logger';
import { connect } from '../../src/stores/connect';
import { inTransaction } from '../../src/stores/in-transaction';
import type { Store, StoreSettings } from '../../src/stores/store';
import type { TransactionWriter, Write } from '../../src/stores/transaction';

const opened: Store[] = [];

/** A SQL store by itself, with short ways to use it. */
export async function openSql(
  url: string,
  entities: EntityModel[],
  settings: Partial<StoreSettings> = {},
) {
  const store = connect('main', { url, directory: process.cwd() });
  opened.push(store);
  await store.open({
    name: 'main',
    entities,
    leaseMs: 30_000,
    lockTimeoutMs: 10_000,
    logger: silentLogger,
    ...settings,
  });
  const writer = store.writer as TransactionWriter;
  const query = (entity: EntityModel, where: Row = {}, orderBy: Row[] = []) => ({
    entity,
    filter: parseWhere(entity, where, trustedScope),
    order: parseOrder(entity, orderBy, trustedScope),
  });
  const find = async (
    entity: EntityModel,
    where: Row = {},
    orderBy: Row[] = [],
    context: CallContext = {},
  ) => {
    const rows: Row[] = [];
    for await (const batch of store.read(query(entity, where, orderBy), context).batches) {
      rows.push(...batch);
    }
    return rows;
  };
  return {
    ...{ store, writer, query, find },
    ids: async (...parameters: Parameters<typeof find>) =>
      (await find(...parameters)).map(({ id }) => id),
    raw: (text: string, ...values: unknown[]) => store.raw!(text, values, {}) as Promise<Row[]>,
    async create(entity: EntityModel) {
      const shape = store.structure.shapeOf(entity);
      await store.structure.createNamespace();
      await store.structure.apply({ kind: 'createTable', before: shape, after: shape });
    },
    commit: (writes: Write[], context: CallContext = {}) =>
      inTransaction(writer, context, (transaction) => transaction.write(writes)),
  };
}

export async function closeSql(): Promise<void> {
  await Promise.all(opened.splice(0).map((store) => store.close()));
}

export function insert(entity: EntityModel, row: Row): Write {
  return { kind: 'insert', entity, key: pick(entity.key, row), values: row, expected: {} };
}

/** An update that expects the row to be exactly as given. */
export function update(entity: EntityModel, before: Row, values: Row): Write {
  return { kind: 'update', entity, key: pick(entity.key, before), values, expected: before };
}

import type { EntityModel } from '../../model/model';
import { systemEntity } from '../../model/system-entity';
import { storeSupports } from '../../query/operators/support';
import type { Store } from '../store';
import type { Transaction, TransactionWriter } from '../transaction';
import { Catalog, catalogEntity } from './catalog';
import { ShardedReader } from './reader';
import { ShardedRecordWriter } from './record-writer';
import { ShardedStructure } from './structure';
import { ShardedTables } from './tables';
import { ShardedTransaction } from './transaction';

/**
 * Wraps any store so that each sharded entity looks like one table. It also returns the system
 * entities that sharding adds.
 */
export function withShards(
  inner: Store,
  name: string,
  held: readonly EntityModel[],
): { store: Store; entities: EntityModel[] } {
  const catalog = new Catalog(inner, catalogEntity(name));
  const claims = systemEntity(
    { store: name, name: 'storeweave_shard_claims' },
    { id: { type: 'string', key: true, maxLength: 64 } },
  );
  const tables = new ShardedTables(inner, catalog, held);
  const reader = new ShardedReader(inner, tables);
  const isPlain = (...entities: EntityModel[]): boolean =>
    entities.every(({ table }) => !tables.has(table));
  const unwrapped = (open?: Transaction): Transaction | undefined =>
    (open as ShardedTransaction | undefined)?.inner;
  const transactional = (writer: TransactionWriter): TransactionWriter => ({
    style: 'transactions',
    begin: async (options) =>
      new ShardedTransaction(inner, await writer.begin(options), tables, claims, options),
    enforces: (reference) =>
      isPlain(reference.entity, reference.target) && writer.enforces(reference),
    assertCanPrepare: () => writer.assertCanPrepare(),
    branches: () => writer.branches(),
    settle: (branch, commit) => writer.settle(branch, commit),
    refusedStatements: writer.refusedStatements?.bind(writer),
  });
  const { kind, readOnly, embedded, deciderRank, writer } = inner;
  const advanceKeys = inner.advanceKeys?.bind(inner);

  const store: Store = {
    kind,
    readOnly,
    embedded,
    deciderRank,
    get trees() {
      return inner.trees;
    },
    writer:
      writer.style === 'records' ? new ShardedRecordWriter(writer, tables) : transactional(writer),
    structure: new ShardedStructure(inner, tables),
    open: (settings) => inner.open(settings),
    close: () => inner.close(),
    ping: () => inner.ping(),
    report: () => inner.report(),
    read: (query, context) => reader.read(query, context),
    aggregate: (query, context) => reader.aggregate(query, context),
    joins: (relation) =>
      isPlain(relation.entity, relation.target) && (inner.joins?.(relation) ?? false),
    computes: (column) => inner.computes?.(column) ?? false,
    supportsOperator: (filter) => storeSupports(inner, filter),
    // A cursor in the store's own order holds only a key, which does not say in which shard to
    // resume.
    hasOwnOrder: (entity, filter) =>
      isPlain(entity) && (inner.hasOwnOrder?.(entity, filter) ?? false),
    // The base table's counter serves all shards.
    nextKeys: (entity, count, context, open) =>
      inner.nextKeys(entity, count, context, unwrapped(open)),
    skipKeys: (entity, highest, context, open) =>
      inner.skipKeys(entity, highest, context, unwrapped(open)),
    advanceKeys:
      advanceKeys &&
      ((entity, step, context, open) => advanceKeys(entity, step, context, unwrapped(open))),
    altersRows: async (entity) => isPlain(entity) && ((await inner.altersRows?.(entity)) ?? false),
    raw: inner.raw?.bind(inner),
    poolUsage: inner.poolUsage?.bind(inner),
    async ensureShards(entity, rows) {
      const table = tables.of(entity);
      await table?.open(table.missingShards(rows));
    },
    async tidy() {
      await inner.tidy?.();
      for (const table of tables.declared) await table.checkBaseIsEmpty({ context: {} });
    },
  };
  return {
    store,
    entities: writer.style === 'records' ? [catalog.entity] : [catalog.entity, claims],
  };
}

import { createHash } from 'node:crypto';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { toJsonValue } from '../../model/values/json-form';
import { sameAs } from '../../query/filter';
import { groupBy } from '../../query/lists';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import { mapConcurrently } from '../records/concurrency';
import type { Store } from '../store';
import { conflict, uniqueViolation } from '../store-errors';
import type { Branch, Transaction, Write } from '../transaction';
import type { Lookup } from './catalog';
import { ShardedReader } from './reader';
import { FAN_OUT, rowsOf } from './rows';
import type { ShardedTable } from './sharded-table';
import type { ShardedTables } from './tables';

/** Rows with new values in a key or unique constraint that no single shard can enforce. */
interface UniqueCheck {
  readonly table: ShardedTable;
  readonly columns: readonly ColumnModel[];
  readonly rows: readonly Row[];
}

/**
 * Keeps keys and unique values unique across shards. A claim is a row that is inserted and deleted
 * again. It leaves nothing behind, yet another transaction that inserts the same claim waits for
 * this one, so its uniqueness check sees this one's rows.
 */
export class ShardedTransaction implements Transaction {
  private readonly reader: ShardedReader;
  private readonly lookup: Lookup;
  private readonly missingShards = new Map<ShardedTable, string[]>();
  private failure: { readonly error: unknown } | undefined;

  constructor(
    store: Store,
    readonly inner: Transaction,
    private readonly tables: ShardedTables,
    private readonly claims: EntityModel,
    private readonly context: CallContext,
  ) {
    this.reader = new ShardedReader(store, tables, inner);
    this.lookup = { context, transaction: inner };
  }

  get preparable(): boolean {
    return this.inner.preparable;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return this.reader.read(query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return this.reader.aggregate(query, context);
  }

  async write(writes: readonly Write[]): Promise<void> {
    try {
      await this.writeChecked(writes);
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  async bulkInsert(entity: EntityModel, batches: AsyncIterable<readonly Row[]>): Promise<void> {
    if (!this.tables.of(entity)) return this.inner.bulkInsert(entity, batches);
    for await (const rows of batches) {
      await this.write(
        rows.map((values) => ({ kind: 'insert', entity, key: values, values, expected: {} })),
      );
    }
  }

  /**
   * The catalog is fenced too, or an insert into a new shard would bypass the other shards' fences.
   */
  async fence(entity: EntityModel, writing: boolean): Promise<void> {
    const table = this.tables.of(entity);
    if (!table) return this.inner.fence(entity, writing);
    await this.inner.fence(this.tables.catalog.entity, false);
    for (const suffix of await table.all({ ...this.lookup, lock: 'share' })) {
      await this.inner.fence(table.part(suffix), writing);
    }
  }

  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.inner.raw(statement, parameters);
  }

  async prepare(branch: Branch): Promise<void> {
    if (this.failure) throw this.failure.error;
    await this.inner.prepare(branch);
  }

  async commit(): Promise<void> {
    if (!this.failure) return this.inner.commit();
    await this.rollback().catch(() => undefined);
    throw this.failure.error;
  }

  /**
   * Also creates the shards that were missing, now that the locks are released, for the unit's
   * retry.
   */
  async rollback(): Promise<void> {
    const missingShards = [...this.missingShards];
    this.missingShards.clear();
    await this.inner.rollback();
    for (const [table, suffixes] of missingShards) await table.open(suffixes);
  }

  abandon(): Promise<void> {
    return this.inner.abandon();
  }

  private async writeChecked(writes: readonly Write[]): Promise<void> {
    const sharded = writes.filter(({ entity }) => this.tables.of(entity));
    const byTable = groupBy(sharded, ({ entity }) => this.tables.of(entity) as ShardedTable);
    if (byTable.size === 0) return this.inner.write(writes);
    const routed = new Map<Write, Write>();
    for (const [table, own] of byTable) {
      await this.noteMissingShards(table, own);
      if (this.missingShards.size === 0) await this.route(table, own, routed);
    }
    const [unready] = this.missingShards.keys();
    if (unready) {
      const entity = unready.entity.name;
      throw new StoreweaveError(
        'CONFLICT',
        `A new shard of ${entity} had to be made first. Try again.`,
        { entity },
      );
    }
    const checks = [...byTable].flatMap(([table, own]) => uniqueChecksOf(table, own));
    // Claims are taken in sorted order, so that concurrent transactions do not deadlock.
    const claimed = [...new Set(checks.flatMap(claimsOf))].sort();
    const onClaims = (kind: 'insert' | 'delete'): Write[] =>
      claimed.map((id) => ({
        kind,
        entity: this.claims,
        key: { id },
        values: kind === 'insert' ? { id } : {},
        expected: {},
      }));
    await this.inner.write([
      ...onClaims('insert'),
      ...writes.map((write) => routed.get(write) ?? write),
      ...onClaims('delete'),
    ]);
    for (const { table, columns, rows } of checks) {
      const holders = (await this.find(table, columns, rows)).map(({ row }) => idOf(columns, row));
      if (new Set(holders).size < holders.length) throw uniqueViolation(table.entity, columns);
    }
  }

  private async noteMissingShards(table: ShardedTable, writes: readonly Write[]): Promise<void> {
    const rows = writes.filter(({ kind }) => kind === 'insert').map(({ values }) => values);
    if (table.missingShards(rows).length === 0) return;
    await table.refresh(this.lookup);
    const missingShards = table.missingShards(rows);
    if (missingShards.length === 0) return;
    table.assertWithinLimit(missingShards);
    this.missingShards.set(table, missingShards);
  }

  /**
   * Maps each write to its row's shard, tracking rows that earlier writes insert or give a new key.
   */
  private async route(
    table: ShardedTable,
    writes: readonly Write[],
    routed: Map<Write, Write>,
  ): Promise<void> {
    const { entity } = table;
    const keys = writes.filter(({ kind }) => kind !== 'insert').map(({ key }) => key);
    const stored = table.keepsTogether(entity.key)
      ? keys
          .map((row) => ({ row, suffix: table.suffixFor(row) }))
          .filter(({ suffix }) => table.isOpen(suffix))
      : [];
    const found = stored.length === keys.length ? stored : await this.find(table, entity.key, keys);
    const locations = new Map(found.map(({ row, suffix }) => [keyId(entity, row), suffix]));
    for (const write of writes) {
      const { kind, key, values } = write;
      const suffix =
        kind === 'insert' ? table.suffixFor(values) : locations.get(keyId(entity, key));
      if (suffix === undefined) throw conflict(entity);
      if (kind === 'update') table.assertStays(suffix, values);
      if (kind !== 'delete') locations.set(keyId(entity, { ...key, ...values }), suffix);
      table.noteWritten(suffix);
      routed.set(write, { ...write, entity: table.part(suffix) });
    }
  }

  private async find(
    table: ShardedTable,
    columns: readonly ColumnModel[],
    rows: readonly Row[],
  ): Promise<{ row: Row; suffix: string }[]> {
    const filter = sameAs(columns, rows);
    const query = { filter, order: [], columns: [...new Set([...table.entity.key, ...columns])] };
    const found = await mapConcurrently(
      await table.route(filter, this.lookup),
      FAN_OUT,
      async (suffix) =>
        (await rowsOf(this.inner, { ...query, entity: table.part(suffix) }, this.context)).map(
          (row) => ({
            row,
            suffix,
          }),
        ),
    );
    return found.flat();
  }
}

function uniqueChecksOf(table: ShardedTable, writes: readonly Write[]): UniqueCheck[] {
  const { key, uniques } = table.entity;
  return [key, ...uniques].flatMap((columns) => {
    if (table.keepsTogether(columns)) return [];
    const rows = writes
      .filter(({ values }) => columns.some(({ property }) => values[property] !== undefined))
      .map((write) => ({ ...write.key, ...write.expected, ...write.values }))
      .filter((row) => columns.every(({ property }) => (row[property] ?? null) !== null));
    return rows.length > 0 ? [{ table, columns, rows }] : [];
  });
}

function claimsOf({ table, columns, rows }: UniqueCheck): string[] {
  return rows.map((row) => {
    const value = columns.map((column) => [column.name, toJsonValue(column, row[column.property])]);
    return createHash('sha256')
      .update(JSON.stringify([table.entity.table, ...value]))
      .digest('hex');
  });
}

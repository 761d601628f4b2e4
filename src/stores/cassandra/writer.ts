import { isDeepStrictEqual } from 'node:util';
import type { types } from 'cassandra-driver';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { sizeOfValue } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import type { RecordWriter, StoredRecord, Swap } from '../record-writer';
import { KeyedMutex } from '../../async/mutex';
import { mapConcurrently } from '../records/concurrency';
import { chunksOf, groupBy } from '../../query/lists';
import { batchGlances } from '../records/batched-lookups';
import { absentRecord, isAbsent, isStill } from '../records/swaps';
import { cannotMoveOnto } from '../store-errors';
import type { Connection } from './connection';
import { copyOfCells } from './copies';
import { type Cells, type Cql, relation, update } from './cql';
import { isRefusal, refusedByTable } from './errors';
import { decodeRow, FORMAT, FORMAT_VERSION, isVisible, recordOf, UNIT } from './hidden';
import { IntentFinder } from './intents';
import { currentTtl, selectListWithTtls } from './lifetime';
import { assertFits, fitsKey, sizeOf } from './limits';
import { columnsNamed } from './plan';
import { READ_CONCURRENCY } from './reader';
import { assertLikelyToFit, noteSizes } from './row-sizes';
import { cellsOf, PARTITIONS_PER_READ, select, valuesOf } from './select';
import { needsStored, provesExistence, statementsOf, unmappedColumns } from './statements';
import { keyNames, layoutOf } from './layout';
import type { Table, Tables } from './tables';
import { mayExpireTooLate, TrialChooser, trialDeletion, trialStatements } from './trial';
import { encode } from './values';

const WRITE_CONCURRENCY = 64;
const KEYS_PER_READ = 100;
const BATCH_BYTES = 1_000_000;
const BATCH_ROWS = 200;

const weightOf = ({ to }: Swap): number =>
  Math.max(BATCH_BYTES / BATCH_ROWS, sizeOf(to.row) + sizeOf(to.intent?.body));

export class CassandraWriter implements RecordWriter {
  readonly style = 'records';
  readonly glance = batchGlances((...lookup) => this.glanceNow(...lookup));
  private readonly intents: IntentFinder;
  private readonly trials: TrialChooser;
  /**
   * Concurrent conditional writes to one partition abort each other's Paxos rounds, so this server
   * sends them one at a time.
   */
  private readonly partitionMutex = new KeyedMutex();

  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {
    this.intents = new IntentFinder(connection);
    this.trials = new TrialChooser(connection, tables);
  }

  async fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled = false,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    if (keys.length === 0) return [];
    assertLikelyToFit(context, columns ?? entity.columns, keys.length);
    const table = await this.tables.of(entity, context);
    const rows = await this.lookUp(
      entity,
      table,
      columns ? valuesOf(table, columns, true) : '*',
      keys,
      context,
      settled,
    );
    const records = keys.map((key, at) =>
      rows[at] ? recordOf(entity, rows[at], columns) : absentRecord(key),
    );
    noteSizes(
      columns ?? entity.columns,
      records.flatMap(({ row }) => (row ? [row] : [])),
    );
    return records;
  }

  private async glanceNow(
    entity: EntityModel,
    keys: readonly Row[],
    columns: readonly ColumnModel[],
    context: CallContext,
  ): Promise<Row[] | undefined> {
    const [column, ...others] = entity.key;
    if (!column || others.length > 0) return undefined;
    assertLikelyToFit(context, columns, keys.length);
    const table = await this.tables.of(entity, context);
    const values = keys
      .filter((key) => fitsKey(entity, table, key))
      .map((key) => encode(column, key[column.property]));
    const selectList = valuesOf(table, columns);
    const name = this.connection.qualified(table.name);
    const read = (chunk: unknown[]): Promise<types.Row[]> =>
      this.connection.all(select(selectList, name, [relation(column.name, 'IN', chunk)]), context);
    const stored = (
      await mapConcurrently(chunksOf(values, PARTITIONS_PER_READ), READ_CONCURRENCY, read)
    ).flat();
    if (stored.some((row) => row[UNIT])) return undefined;
    const rows = stored
      .filter((row) => isVisible(entity, row))
      .map((row) => decodeRow(columns, row));
    noteSizes(columns, rows);
    return rows;
  }

  async withIntents(
    entity: EntityModel,
    context: CallContext,
    _since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const table = await this.tables.of(entity, context);
    if (!table.adopted) return [];
    return this.intents.find(
      entity,
      context,
      columns ? valuesOf(table, columns, true) : '*',
      columns,
    );
  }

  async swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]> {
    const done = new Set<Swap>();
    const sendEach = async (table: Table, batch: Swap[]): Promise<void> => {
      if (await this.send(table, batch, context)) for (const swap of batch) done.add(swap);
      // A failed batch changed nothing, so it is bisected to find the swaps that can be applied.
      else if (batch.length > 1) {
        for (const half of chunksOf(batch, Math.ceil(batch.length / 2))) {
          await sendEach(table, half);
        }
      }
    };
    await mapConcurrently(
      await this.partitionsOf(swaps, context),
      WRITE_CONCURRENCY,
      async ([table, partition]) => {
        for (const batch of chunksOf(partition, BATCH_BYTES, weightOf)) {
          await sendEach(table, batch);
        }
      },
    );
    return swaps.map((swap) => done.has(swap));
  }

  swapTogether(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined {
    const [first] = swaps;
    if (!first || swaps.length === 1) {
      return this.swap(swaps, context).then((done) => done.every(Boolean));
    }
    const { entity } = first;
    const columns = columnsNamed(
      entity,
      (this.tables.layouts.get(entity.table) ?? layoutOf(entity.key)).partition,
    );
    const id = idOf(columns, first.from.key);
    const fits = (swap: Swap): boolean =>
      swap.entity === entity &&
      idOf(columns, swap.from.key) === id &&
      !(isAbsent(swap.from) && isAbsent(swap.to));
    if (!swaps.every(fits) || chunksOf(swaps, BATCH_BYTES, weightOf).length > 1) return undefined;
    // An adopted table may turn out to have another partition key. This attempt then fails, and the
    // next one uses the real layout.
    return this.partitionsOf(swaps, context).then(([only, ...others]) =>
      only && others.length === 0 ? this.send(only[0], only[1], context) : false,
    );
  }

  async trial(swaps: readonly Swap[], context: CallContext, thorough = false): Promise<undefined> {
    const changing = swaps.filter(({ from, to }) => to.row && to.row !== from.row);
    for (const [entity, own] of groupBy(changing, (swap) => swap.entity)) {
      const table = await this.tables.writable(entity, context);
      const name = this.connection.qualified(table.name);
      const doubtful = thorough ? own : await this.trials.doubtful(own, table, context);
      await mapConcurrently(doubtful, WRITE_CONCURRENCY, (swap) =>
        this.write(entity, trialStatements(swap, table, name), context),
      );
    }
    return undefined;
  }

  /** Groups swaps by partition. Every check that needs no write runs here, before any is sent. */
  private async partitionsOf(
    swaps: readonly Swap[],
    context: CallContext,
  ): Promise<[Table, Swap[]][]> {
    const partitions: [Table, Swap[]][] = [];
    for (const [entity, own] of groupBy(swaps, (swap) => swap.entity)) {
      const table = await this.tables.writable(entity, context);
      for (const swap of own) assertFits(swap, table);
      noteSizes(
        entity.columns,
        own.flatMap(({ from, to }) => (to.row && !from.row ? [to.row] : [])),
      );
      // A default TTL that is too long makes Cassandra reject deletions too, so a placeholder could
      // never be removed.
      const holding = mayExpireTooLate(table.defaultTtl) && own.find(({ to }) => to.intent);
      if (holding) {
        await this.write(
          entity,
          [trialDeletion(holding, table, this.connection.qualified(table.name))],
          context,
        );
      }
      const columns = columnsNamed(entity, table.partition);
      for (const group of groupBy(own, (swap) => idOf(columns, swap.from.key)).values()) {
        partitions.push([table, group]);
      }
    }
    return partitions;
  }

  /** Applies the swaps of one partition, all or none. */
  private send(table: Table, swaps: readonly Swap[], context: CallContext): Promise<boolean> {
    const { entity, from } = swaps[0] as Swap;
    const partition = `${table.name}:${idOf(columnsNamed(entity, table.partition), from.key)}`;
    return this.partitionMutex.run(partition, async () => {
      const statements = await this.statementsFor(entity, table, swaps, context);
      if (!statements?.length) return statements !== undefined;
      return (await this.write(entity, statements, context)).wasApplied();
    });
  }

  private async write(
    entity: EntityModel,
    statements: Cql[],
    context: CallContext,
  ): Promise<types.ResultSet> {
    try {
      return await this.connection.write(statements, context);
    } catch (error) {
      if (!isRefusal(error) && !(error instanceof TypeError)) throw error;
      throw refusedByTable(entity, error);
    }
  }

  /** For each row that moves to a new key, the cells that it has outside the model. */
  private async carriedCells(
    table: Table,
    swaps: readonly Swap[],
    context: CallContext,
  ): Promise<Map<Swap, Cells>> {
    const carried = new Map<Swap, Cells>();
    for (const swap of swaps) {
      const { entity, from, movedFrom } = swap;
      const names = movedFrom ? unmappedColumns(entity, table) : [];
      if (!movedFrom || names.length === 0) continue;
      const rows = await this.lookUp(
        entity,
        table,
        selectListWithTtls(table),
        [movedFrom, from.key],
        context,
        false,
      );
      const [source, target] = rows.map((row) => {
        const cells = row && copyOfCells(table, row);
        return new Map(names.map((name) => [name, cells?.get(name) ?? null]));
      });
      if (from.row && !isDeepStrictEqual(source, target)) throw cannotMoveOnto(entity);
      context.memory?.charge(sizeOfValue([...(source as Cells).values()]));
      carried.set(swap, source as Cells);
    }
    return carried;
  }

  /** Returns the swaps' statements, or `undefined` if a record is already known to have changed. */
  private async statementsFor(
    entity: EntityModel,
    table: Table,
    swaps: readonly Swap[],
    context: CallContext,
  ): Promise<Cql[] | undefined> {
    const name = this.connection.qualified(table.name);
    const unsure = swaps.filter((swap) => needsStored(swap, table));
    const keys = unsure.map((swap) => swap.from.key);
    const rows =
      keys.length > 0
        ? await this.lookUp(entity, table, selectListWithTtls(table), keys, context, false)
        : [];
    for (const [at, swap] of unsure.entries()) {
      const stored = rows[at];
      if (!isStill(swap, stored ? recordOf(entity, stored) : absentRecord(swap.from.key))) {
        return undefined;
      }
      if (!stored || provesExistence(swap, table, stored)) continue;
      const mark = new Map([[FORMAT, FORMAT_VERSION]]);
      const marking = update(
        name,
        cellsOf(entity.key, swap.from.key),
        mark,
        currentTtl(table, stored),
        'EXISTS',
      );
      if (!(await this.connection.write([marking], context)).wasApplied()) return undefined;
      stored[FORMAT] = FORMAT_VERSION;
    }
    const carried = await this.carriedCells(table, swaps, context);
    return swaps
      .filter(({ from, to }) => !isAbsent(from) || !isAbsent(to))
      .flatMap((swap) =>
        statementsOf(swap, table, name, rows[unsure.indexOf(swap)], carried.get(swap)),
      );
  }

  /** Keys that differ only in the last clustering column share a statement. */
  private async lookUp(
    entity: EntityModel,
    table: Table,
    selectList: string,
    keys: readonly Row[],
    context: CallContext,
    serial: boolean,
  ): Promise<(types.Row | undefined)[]> {
    const columns = columnsNamed(entity, keyNames(table));
    const last = table.clustering.length > 0 ? (columns.pop() as ColumnModel) : undefined;
    const possible = keys.filter((key) => fitsKey(entity, table, key));
    const groups = [...groupBy(possible, (key) => idOf(columns, key)).values()];
    const found = new Map<string, types.Row>();
    const read = async (chunk: Row[]): Promise<void> => {
      const restrictions = [...cellsOf(columns, chunk[0] as Row)].map(([name, value]) =>
        relation(name, '=', value),
      );
      const lasts = last && chunk.map((key) => encode(last, key[last.property]));
      if (last) restrictions.push(relation(last.name, 'IN', lasts));
      const cql = select(selectList, this.connection.qualified(table.name), restrictions);
      for (const row of await this.connection.all(cql, context, { serial })) {
        found.set(keyId(entity, decodeRow(entity.key, row)), row);
      }
    };
    await mapConcurrently(
      groups.flatMap((group) => chunksOf(group, last ? KEYS_PER_READ : Infinity)),
      READ_CONCURRENCY,
      read,
    );
    return keys.map((key) => found.get(keyId(entity, key)));
  }
}

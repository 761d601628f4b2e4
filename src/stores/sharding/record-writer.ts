import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameAs } from '../../query/filter';
import { groupBy } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import type { HeldSwaps, RecordWriter, StoredRecord, Swap, UniqueIndex } from '../record-writer';
import { mapConcurrently } from '../records/concurrency';
import { absentRecord, isAbsent } from '../records/swaps';
import { conflict } from '../store-errors';
import { FAN_OUT } from './rows';
import { BASE, type ShardedTable } from './sharded-table';
import type { ShardedTables } from './tables';

const GONE = { row: null, token: null, intent: null };

/**
 * Keeps keys unique across shards: an insert first writes to its own shard, and then checks the
 * others. Of two inserts that race, at least one sees the other and undoes itself.
 */
export class ShardedRecordWriter implements RecordWriter {
  readonly style = 'records';
  /**
   * The shard that each row or intent was found in, as a placeholder has no values to derive it
   * from.
   */
  private readonly locations = new WeakMap<object, string>();

  constructor(
    private readonly inner: RecordWriter,
    private readonly tables: ShardedTables,
  ) {}

  async fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled?: boolean,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const table = this.tables.of(entity);
    if (!table) return this.inner.fetch(entity, keys, context, settled, columns);
    return (await this.fetchFromShards(table, keys, context, settled, columns)).map(
      (found, index) => {
        const stored = found.find(({ row }) => row);
        // One of two racing inserts is about to undo itself, and a writer must not mistake it for the
        // one that remains.
        if (!stored && found.length > 1 && settled) throw conflict(entity);
        return stored ?? found[0] ?? absentRecord(keys[index] as Row);
      },
    );
  }

  async swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]> {
    const insertedInto = swaps.map(
      ({ entity, from, to }) => isAbsent(from) && !isAbsent(to) && this.tables.of(entity),
    );
    const inserting = [...swaps.keys()].filter((index) => insertedInto[index]);
    const inserts = groupBy(inserting, (index) => insertedInto[index] as ShardedTable);
    for (const [table, indexes] of inserts) {
      await table.open(
        table.missingShards(
          indexes.map((index) => newRowOf(swaps[index] as Swap)).filter((row) => row !== null),
        ),
      );
    }
    const routed = swaps.map((swap) => this.routed(swap));
    const swapped = await this.inner.swap(routed, context);
    for (const [table, indexes] of inserts) {
      if (table.keepsTogether(table.entity.key)) continue;
      const placed = indexes.filter((index) => swapped[index]);
      const own = placed.map((index) => routed[index] as Swap);
      const keys = own.map(({ from }) => from.key);
      const found = await this.fetchFromShards(table, keys, context);
      const isContested = own.map(({ entity }, at) =>
        found[at]?.some((record) => table.part(this.locationOf(record) as string) !== entity),
      );
      const rollbacks = own
        .filter((_, at) => isContested[at])
        .map(({ entity, from, to }) => ({ entity, from: { key: from.key, ...to }, to: GONE }));
      if (rollbacks.length > 0) await this.inner.swap(rollbacks, context);
      placed.forEach((index, at) => {
        swapped[index] = !isContested[at];
      });
    }
    return swapped;
  }

  swapTogether(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined {
    const isSafe = (swap: Swap): boolean => {
      const table = isAbsent(swap.from) && this.tables.of(swap.entity);
      return (
        !table ||
        (table.keepsTogether(table.entity.key) && table.isOpen(this.suffixOf(table, swap)))
      );
    };
    if (!swaps.every(isSafe)) return undefined;
    return this.inner.swapTogether?.(
      swaps.map((swap) => this.routed(swap)),
      context,
    );
  }

  async trial(
    swaps: readonly Swap[],
    context: CallContext,
    thorough?: boolean,
  ): Promise<HeldSwaps | undefined> {
    const routed = swaps.map((swap) => this.routed(swap));
    return this.inner.trial?.(routed, context, thorough);
  }

  /**
   * Storeweave makes every shard, so only the other tables can have indexes that it does not know.
   */
  async uniqueIndexes(entity: EntityModel): Promise<readonly UniqueIndex[]> {
    return (this.tables.of(entity) ? undefined : this.inner.uniqueIndexes?.(entity)) ?? [];
  }

  async withIntents(
    entity: EntityModel,
    context: CallContext,
    since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const table = this.tables.of(entity);
    if (!table) return this.inner.withIntents(entity, context, since, columns);
    const search = async (suffix: string): Promise<StoredRecord[]> =>
      (await this.inner.withIntents(table.part(suffix), context, since, columns)).map((record) =>
        this.placed(record, suffix),
      );
    return (await mapConcurrently(await table.all({ context }), FAN_OUT, search)).flat();
  }

  /** For each key, its records in all the shards that have one. */
  private async fetchFromShards(
    table: ShardedTable,
    keys: readonly Row[],
    context: CallContext,
    settled?: boolean,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[][]> {
    const found = keys.map((): StoredRecord[] => []);
    if (keys.length === 0) return found;
    const homes = table.rule?.by.isKey ? keys.map((key) => table.suffixFor(key)) : undefined;
    const suffixes = await table.route(sameAs(table.entity.key, keys), { context });
    await mapConcurrently(suffixes, FAN_OUT, async (suffix) => {
      const indexes = [...keys.keys()].filter(
        (index) => !homes || homes[index] === suffix || !table.isRouted(suffix),
      );
      const asked = indexes.map((index) => keys[index] as Row);
      (await this.inner.fetch(table.part(suffix), asked, context, settled, columns)).forEach(
        (record, at) => {
          if (!isAbsent(record)) found[indexes[at] as number]?.push(this.placed(record, suffix));
        },
      );
    });
    return found;
  }

  private routed(swap: Swap): Swap {
    const table = this.tables.of(swap.entity);
    if (!table) return swap;
    const suffix = this.suffixOf(table, swap);
    const next = newRowOf(swap);
    // Applying an intent must never fail, and its draft has already passed this check.
    if (swap.from.row && !swap.from.intent && next) table.assertStays(suffix, next);
    if (next) table.noteWritten(suffix);
    this.placed(swap.to, suffix);
    return { ...swap, entity: table.part(suffix) };
  }

  private suffixOf(table: ShardedTable, swap: Swap): string {
    const row = swap.from.row ?? newRowOf(swap);
    return this.locationOf(swap.from) ?? (row ? table.suffixFor(row) : BASE);
  }

  private locationOf({ row, intent }: Swap['to']): string | undefined {
    const marked = intent ?? row;
    return marked ? this.locations.get(marked) : undefined;
  }

  private placed<State extends Swap['to']>(state: State, suffix: string): State {
    for (const marked of [state.row, state.intent]) if (marked) this.locations.set(marked, suffix);
    return state;
  }
}

function newRowOf({ draft, to }: Swap): Row | null {
  return draft ?? to.row;
}

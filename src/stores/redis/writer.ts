import { randomUUID } from 'node:crypto';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { BATCH_BYTES } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import type { RecordWriter, StoredRecord, Swap } from '../record-writer';
import { chunksOf, groupBy } from '../../query/lists';
import { assertBatchFits } from '../records/batch-size';
import { batchFetches } from '../records/batched-lookups';
import { RequestBatcher } from '../request-batcher';
import { cannotMoveOnto } from '../store-errors';
import type { Connection } from './connection';
import { HIDDEN_PREFIX } from './layout';
import { FETCH, WITH_INTENTS } from './scripts/reading';
import { listOf } from './scripts/script';
import { SWAP, VOID, type SwapInput, type SwapMode } from './scripts/swapping';
import type { Hash, Table, Tables } from './table';

/** A script blocks the whole server, so the records that each handles are limited. */
const MAX_FETCHED = 10_000;
const MAX_SWAPPED = 2000;
/**
 * This limit is higher because a unit that fits one script needs no intents. It writes each record
 * once instead of twice, and so blocks the server for less time in total.
 */
const MAX_SWAPPED_TOGETHER = 10_000;
/** These two are in characters, and leave room for JSON escapes within Redis's 512 MB argument. */
const MAX_ROW_SIZE = 16 * 2 ** 20;
const MAX_REQUEST_SIZE = 64 * 2 ** 20;
const MAX_BATCHED_SWAPS = 64;

interface Prepared {
  readonly position: number;
  readonly input: SwapInput;
  readonly size: number;
}

export class RedisWriter implements RecordWriter {
  readonly style = 'records';
  /** Requests that got no response and may still arrive, each with the key that routed it. */
  private readonly unanswered = new Map<string, string>();

  private readonly batchedFetch = batchFetches((...lookup) => this.fetchNow(...lookup));

  /** Batches the swaps of small concurrent units into one script, so that they share one fsync. */
  private readonly swapBatcher = new RequestBatcher(
    async (requests: Prepared[][], context) => {
      const done = await this.send(requests.flat(), modeOf(requests[0] as Prepared[]), context);
      return requests.map(({ length }) => done.splice(0, length));
    },
    {
      maxWeight: MAX_BATCHED_SWAPS,
      weigh: (request) => request.reduce((sum, swap) => sum + weightOf(swap, MAX_SWAPPED), 0),
      committing: true,
    },
  );

  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  async fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled = false,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    if (settled) await this.voidUnanswered(context, this.tables.of(entity).base);
    return this.batchedFetch(entity, keys, context, columns);
  }

  private async fetchNow(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const table = this.tables.of(entity);
    const ids = keys.map((key) => table.idOf(key));
    const hashes = await this.hashesOf(table, ids, context, table.fieldNames(columns));
    return hashes.map((hash, index) => table.record(hash, keys[index], columns));
  }

  private async hashesOf(
    table: Table,
    ids: readonly string[],
    context: CallContext,
    fields?: readonly string[],
  ): Promise<Hash[]> {
    const hashes: Hash[] = [];
    for (let scripts = 0; hashes.length < ids.length; scripts++) {
      assertBatchFits(context, scripts * BATCH_BYTES);
      const input = { ids: ids.slice(hashes.length, hashes.length + MAX_FETCHED), fields };
      hashes.push(...(await this.connection.run<Hash[]>(FETCH, table.base, input, context)));
    }
    return hashes;
  }

  async swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]> {
    if (swaps.some(movesOntoRow)) await this.assertNothingLost(swaps.filter(movesOntoRow), context);
    const results = swaps.map(() => false);
    const outcomes = await Promise.allSettled(
      this.requestsFor(swaps, MAX_SWAPPED).map(async (requests) => {
        for (const request of requests) {
          const done = await this.sendEach(request, context);
          request.forEach(({ position }, index) => {
            results[position] = done[index] === true;
          });
        }
      }),
    );
    const errors = outcomes.flatMap((outcome): unknown[] =>
      outcome.status === 'rejected' ? [outcome.reason] : [],
    );
    if (errors.length > 0) {
      throw errors.find((error) => hasCode(error, 'COMMIT_UNKNOWN')) ?? errors[0];
    }
    return results;
  }

  swapTogether(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined {
    if (swaps.some(movesOntoRow)) return undefined;
    const [request, ...others] = this.requestsFor(swaps, MAX_SWAPPED_TOGETHER).flat();
    if (others.length > 0) return undefined;
    if (request?.length === 1) {
      return this.sendEach(request, context).then((done) => done.every(Boolean));
    }
    return request
      ? this.send(request, 'together', context).then((done) => done.every(Boolean))
      : Promise.resolve(true);
  }

  /**
   * Does nothing unless `thorough`, because the script that attaches an intent has already checked
   * that it can be applied.
   */
  async trial(swaps: readonly Swap[], context: CallContext, thorough = false): Promise<undefined> {
    const requests = thorough ? this.requestsFor(swaps, MAX_SWAPPED).flat() : [];
    for (const request of requests) await this.send(request, 'trial', context);
    return undefined;
  }

  async withIntents(
    entity: EntityModel,
    context: CallContext,
    _since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const table = this.tables.of(entity);
    const hashes = await this.connection.run<Hash[]>(
      WITH_INTENTS,
      table.base,
      { fields: table.fieldNames(columns) },
      context,
    );
    return listOf(hashes)
      .map((hash) => table.record(hash, undefined, columns))
      .filter(({ intent }) => intent !== null);
  }

  /**
   * Ensures that unanswered requests do nothing if they still arrive. With `near`, this covers only
   * those in that key's slot.
   */
  async voidUnanswered(context: CallContext, near?: string): Promise<void> {
    const { connection } = this;
    const due = [...this.unanswered].filter(
      ([, base]) => near === undefined || connection.slotOf(base) === connection.slotOf(near),
    );
    await Promise.all(
      due.map(async ([request, base]) => {
        await connection.run(VOID, base, { request }, context);
        this.unanswered.delete(request);
      }),
    );
  }

  /**
   * A row that moves onto another's key overwrites only the mapped columns, so the unmapped fields
   * of the two must be equal.
   */
  private async assertNothingLost(swaps: readonly Swap[], context: CallContext): Promise<void> {
    for (const { entity, from, movedFrom } of swaps) {
      const table = this.tables.of(entity);
      const ids = [movedFrom as Row, from.key].map((key) => table.idOf(key));
      const hashes = await this.hashesOf(table, ids, context);
      const [source, target] = hashes.map((hash) => unmappedFieldsOf(entity, hash));
      if (source !== target) throw cannotMoveOnto(entity);
    }
  }

  private sendEach(request: Prepared[], context: CallContext): Promise<boolean[]> {
    // A missing table fails the whole script, so only requests for the same tables are batched.
    const tables = [...new Set(request.map(({ input }) => input.base))].join();
    return this.swapBatcher.join(`${modeOf(request)} ${tables}`, request, context);
  }

  private async send(
    swaps: readonly Prepared[],
    mode: SwapMode,
    context: CallContext,
  ): Promise<boolean[]> {
    const request = randomUUID();
    const { base } = (swaps[0] as Prepared).input;
    try {
      return await this.connection.run(
        SWAP,
        base,
        { request, mode, swaps: swaps.map(({ input }) => input) },
        context,
      );
    } catch (error) {
      if (hasCode(error, 'COMMIT_UNKNOWN')) this.unanswered.set(request, base);
      throw error;
    }
  }

  /** Groups swaps by cluster slot, and splits each group into requests that fit one script. */
  private requestsFor(swaps: readonly Swap[], maxWeight: number): Prepared[][][] {
    const prepared = swaps.map((swap, position) => ({
      position,
      ...prepare(this.tables.of(swap.entity), swap),
    }));
    const slots = groupBy(prepared, ({ input }) => this.connection.slotOf(input.base));

    return [...slots.values()].map((inSlot) =>
      chunksOf(inSlot, maxWeight, (swap) => weightOf(swap, maxWeight)),
    );
  }
}

const movesOntoRow = ({ from, movedFrom }: Swap): boolean =>
  movedFrom !== undefined && from.row !== null;

function modeOf(request: readonly Prepared[]): SwapMode {
  return request.every(({ input: { from, to } }) => from.unit && !to.unit) ? 'settle' : 'each';
}

/** Returns the fields that no column maps, as text that can be compared. */
function unmappedFieldsOf({ columns }: EntityModel, hash: Hash): string {
  const isUnmapped = (name: string): boolean =>
    !name.startsWith(HIDDEN_PREFIX) && columns.every((column) => column.name !== name);
  const fields = chunksOf(hash.slice(0, -1), 2).filter(([name = '']) => isUnmapped(name));
  return JSON.stringify(fields.sort());
}

/**
 * A large row counts as several, so that swaps that weigh `maxWeight` in total fit in one request.
 */
function weightOf({ size }: Prepared, maxWeight: number): number {
  return Math.max(1, (size * maxWeight) / MAX_REQUEST_SIZE);
}

function prepare(
  table: Table,
  { entity, from, to, draft, movedFrom }: Swap,
): Omit<Prepared, 'position'> {
  const before = from.row;
  const after = to.row;
  const set: string[] = [];
  const unset: string[] = [];
  if (draft) checkedFields(table, draft);
  if (after && after !== before) {
    checkedFields(table, after).forEach(([name, text], index) => {
      if (
        text === (before ? table.fieldOf(before, entity.columns[index] as ColumnModel) : undefined)
      ) {
        return;
      }
      if (text === undefined) unset.push(name);
      else set.push(name, text);
    });
  }
  const input: SwapInput = {
    base: table.base,
    id: table.idOf(from.key),
    from: {
      exists: before !== null,
      token: from.token ?? false,
      unit: from.intent?.unit ?? false,
      fields:
        before && from.token === null
          ? entity.columns
              .filter(({ property }) => before[property] !== undefined)
              .map((column) => [column.name, table.storedFieldOf(before, column) ?? false])
          : undefined,
    },
    to: { exists: after !== null, token: to.token ?? undefined, ...to.intent },
    change: after && after !== before ? { set, unset, ttl: entity.ttl } : undefined,
    writes:
      draft || (after && after !== before) ? { expiring: entity.ttl !== undefined } : undefined,
    moved:
      movedFrom && !before
        ? {
            id: table.idOf(movedFrom),
            mapped: Object.fromEntries(entity.columns.map(({ name }) => [name, true])),
          }
        : undefined,
  };
  return {
    input,
    size: set.reduce((size, text) => size + text.length, to.intent?.body.length ?? 0),
  };
}

function checkedFields(
  table: Table,
  row: Row,
): (readonly [name: string, text: string | undefined])[] {
  const { columns, name } = table.entity;
  const fields = columns.map((column) => [column.name, table.fieldOf(row, column)] as const);
  if (fields.reduce((size, [, text]) => size + (text?.length ?? 0), 0) <= MAX_ROW_SIZE) {
    return fields;
  }
  throw new StoreweaveError(
    'LIMIT_EXCEEDED',
    `A row of ${name} is larger than the 16 MiB that its store holds.`,
    {
      entity: name,
    },
  );
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { types } from 'cassandra-driver';
import { hasCode } from '../../errors/storeweave-error';
import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { untilAborted } from '../calls';
import {
  highestOf,
  keysSpent,
  LARGEST_KEY,
  largestKeyOf,
  stateAfter,
  withKeys,
  type CounterResult,
  type CounterState,
  type CounterStep,
} from '../key-counters';
import { KeyedMutex } from '../../async/mutex';
import { conflict, storeUnavailable } from '../store-errors';
import type { Connection } from './connection';
import { type Cells, type Cql, equalities, insert, quote, update } from './cql';
import { isMissing } from './errors';
import { FORMAT_VERSION } from './hidden';

export const COUNTERS = 'storeweave_counters';
const MAX_ATTEMPTS = 100;
/**
 * Marks a counter that keys chosen by callers may be ahead of. The highest such key is not stored.
 */
const FORMAT_WITH_CHOSEN = 2;

/** The combined step of all the callers that one write of a counter will serve. */
interface CounterBatch {
  readonly step: { count: number; floor: bigint; chosen: bigint };
  readonly state: Promise<CounterState>;
}

/** Generates integer keys, from one counter row for each table. */
export class Counters {
  private readonly tableMutex = new KeyedMutex();
  private readonly openBatches = new Map<string, CounterBatch>();
  /** The state that this server expects each table's counter to have. */
  private readonly expected = new Map<string, CounterState>();

  constructor(private readonly connection: Connection) {}

  get creation(): string {
    const table = this.connection.qualified(COUNTERS);
    return `CREATE TABLE IF NOT EXISTS ${table} (name text PRIMARY KEY, format tinyint, last bigint)`;
  }

  async advance(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    if (step.reset) {
      return withKeys(
        entity,
        await this.tableMutex.run(entity.table, () => this.write(entity, step, context)),
      );
    }
    const { step: shared, state } =
      this.openBatches.get(entity.table) ?? this.openBatch(entity, context);
    shared.floor = highestOf(shared.floor, step.floor ?? 0n);
    shared.chosen = highestOf(shared.chosen, step.chosen ?? 0n);
    shared.count += step.count ?? 0;
    const upToOwn = shared.count;
    const { last, chosen } = await untilAborted(state, context.signal);
    return withKeys(entity, { last: last - BigInt(shared.count - upToOwn), chosen }, step.count);
  }

  /**
   * Moves a renamed table's counter to the new name, or without `to`, deletes a dropped table's.
   */
  async move(from: string, to?: string): Promise<void> {
    this.expected.delete(from);
    try {
      const state = await this.stored(from, {});
      if (state === undefined) return;
      if (to !== undefined) await this.connection.write([this.firstWrite(to, state)], {});
      const text = `DELETE FROM ${this.connection.qualified(COUNTERS)} WHERE name = ? IF EXISTS`;
      await this.connection.write([{ text, values: [from] }], {});
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  private openBatch(entity: EntityModel, { onStatement }: CallContext): CounterBatch {
    const step = { count: 0, floor: 0n, chosen: 0n };
    const state = this.tableMutex.run(entity.table, () => {
      this.openBatches.delete(entity.table);
      return this.write(entity, step, { onStatement });
    });
    const batch = { step, state };
    this.openBatches.set(entity.table, batch);
    return batch;
  }

  private async write(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterState> {
    const { connection } = this;
    const { table } = entity;
    const key = new Map([['name', table]]);
    let current = this.expected.get(table) ?? (await this.storedOrCreate(table, context));
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const before = current ?? { last: await this.highestKey(entity, context), chosen: 0n };
      const { last, chosen } = stateAfter(before, step, 0n);
      if (step.count && last > largestKeyOf(entity)) {
        // Another process may have reset the counter since this one last saw it.
        if (this.expected.delete(table)) return this.write(entity, step, context);
        throw keysSpent(entity);
      }
      const next = {
        last,
        chosen: chosen > last - BigInt(step.count ?? 0) ? LARGEST_KEY.bigint : 0n,
      };
      const statement = current
        ? update(
            connection.qualified(COUNTERS),
            key,
            cellsOf(next),
            0,
            equalities(cellsOf(current)),
          )
        : this.firstWrite(table, next);
      const result = await connection.write([statement], context).catch((error: unknown) => {
        // An unknown outcome is safe to retry, since keys that were drawn and never used only leave
        // a gap.
        throw hasCode(error, 'COMMIT_UNKNOWN')
          ? storeUnavailable(connection.name, 'it did not answer', error)
          : error;
      });
      if (result.wasApplied()) {
        this.expected.set(table, next);
        return next;
      }
      current = stateOf(result.first());
      if (attempt > 1) await sleep(Math.random() * 10);
    }
    throw conflict(entity);
  }

  private firstWrite(name: string, state: CounterState): Cql {
    return insert(
      this.connection.qualified(COUNTERS),
      new Map([['name', name], ...cellsOf(state)]),
      0,
      'NOT EXISTS',
    );
  }

  private async stored(table: string, context: CallContext): Promise<CounterState | undefined> {
    const text = `SELECT format, last FROM ${this.connection.qualified(COUNTERS)} WHERE name = ?`;
    const [row] = await this.connection.all({ text, values: [table] }, context);
    return row && stateOf(row);
  }

  private async storedOrCreate(
    table: string,
    context: CallContext,
  ): Promise<CounterState | undefined> {
    try {
      return await this.stored(table, context);
    } catch (error) {
      if (!isMissing(error)) throw error;
      await this.connection.alter(this.creation);
      return undefined;
    }
  }

  /** Scans every key. This happens only when the table has no counter yet. */
  private async highestKey(entity: EntityModel, context: CallContext): Promise<bigint> {
    const { name } = counterOf(entity) ?? (entity.key[0] as ColumnModel);
    const text = `SELECT ${quote(name)} FROM ${this.connection.qualified(entity.table)}`;
    let highest = 0n;
    for await (const rows of this.connection.pages({ text, values: [] }, context)) {
      for (const row of rows) highest = highestOf(highest, BigInt(String(row[name] ?? 0)));
    }
    return highest;
  }
}

function cellsOf({ last, chosen }: CounterState): Cells {
  return new Map(
    Object.entries({
      format: chosen > 0n ? FORMAT_WITH_CHOSEN : FORMAT_VERSION,
      last: String(last),
    }),
  );
}

function stateOf(row: types.Row): CounterState | undefined {
  const last = row.last as types.Long | null | undefined;
  if (last === null || last === undefined) return undefined;
  return {
    last: BigInt(last.toString()),
    chosen: row.format === FORMAT_WITH_CHOSEN ? LARGEST_KEY.bigint : 0n,
  };
}

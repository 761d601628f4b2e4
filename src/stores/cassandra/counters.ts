import { counterOf } from '../../model/counters';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Swap } from '../record-writer';
import { untilAborted } from '../calls';
import { Turns } from '../records/concurrency';
import { conflict, storeUnavailable } from '../store-errors';
import type { Connection } from './connection';
import { type Cql, insert, quote, relation, update } from './cql';
import { isMissing } from './errors';
import { FORMAT_VERSION } from './hidden';

export const COUNTERS = 'storeweave_counters';
const MAX_ATTEMPTS = 100;

/** The callers that one write of a counter will serve. */
interface Round {
  count: bigint;
  readonly last: Promise<bigint>;
}

const larger = (left: bigint, right: bigint): bigint => (left > right ? left : right);

/** Generated integer keys, from one row for each table. */
export class Counters {
  private readonly turns = new Turns();
  private readonly gathering = new Map<string, Round>();
  /** By table: the highest key that this process has seen, and what it expects the counter to hold. */
  private readonly floors = new Map<string, bigint>();
  private readonly expected = new Map<string, bigint>();

  constructor(private readonly connection: Connection) {}

  get creation(): string {
    const table = this.connection.qualified(COUNTERS);
    return `CREATE TABLE IF NOT EXISTS ${table} (name text PRIMARY KEY, format tinyint, last bigint)`;
  }

  async next(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    const round = this.gathering.get(entity.table) ?? this.openRound(entity, context);
    const before = round.count;
    round.count += BigInt(count);
    const first = (await untilAborted(round.last, context.signal)) - round.count + before + 1n;
    return Array.from({ length: count }, (_, at) => first + BigInt(at));
  }

  async skip(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    this.raiseFloor(entity.table, highest);
    await this.next(entity, 0, context);
  }

  notice(entity: EntityModel, swaps: readonly Swap[]): void {
    const column = counterOf(entity);
    if (column)
      for (const { from } of swaps) this.raiseFloor(entity.table, BigInt(from.key[column.property] as number));
  }

  /** Follows a table that is renamed, or with no new name, dropped. */
  async move(from: string, to?: string): Promise<void> {
    for (const memory of [this.floors, this.expected]) memory.delete(from);
    try {
      const last = await this.stored(from, {});
      if (last === undefined) return;
      if (to !== undefined) await this.connection.write([this.firstWrite(to, last)], {});
      const text = `DELETE FROM ${this.connection.qualified(COUNTERS)} WHERE name = ? IF EXISTS`;
      await this.connection.write([{ text, values: [from] }], {});
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
  }

  private raiseFloor(table: string, key: bigint): void {
    this.floors.set(table, larger(key, this.floors.get(table) ?? 0n));
  }

  private openRound(entity: EntityModel, { onStatement }: CallContext): Round {
    const last = this.turns.take(entity.table, async () => {
      await Promise.resolve();
      this.gathering.delete(entity.table);
      return this.advance(entity, round.count, { onStatement });
    });
    const round: Round = { count: 0n, last };
    this.gathering.set(entity.table, round);
    return round;
  }

  private async advance(entity: EntityModel, count: bigint, context: CallContext): Promise<bigint> {
    const { connection } = this;
    const { table } = entity;
    let current = this.expected.get(table) ?? (await this.storedOrCreate(table, context));
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const last = larger(current ?? (await this.highestKey(entity, context)), this.floors.get(table) ?? 0n) + count;
      const [key, cells] = [new Map([['name', table]]), new Map([['last', String(last)]])];
      const statement =
        current === undefined
          ? this.firstWrite(table, last)
          : update(connection.qualified(COUNTERS), key, cells, 0, relation('last', '=', String(current)));
      const result = await connection.write([statement], context).catch((error: unknown) => {
        // Keys that were taken and never given out are only a gap.
        throw hasCode(error, 'COMMIT_UNKNOWN') ? storeUnavailable(connection.name, 'it did not answer', error) : error;
      });
      if (result.wasApplied()) {
        this.expected.set(table, last);
        return last;
      }
      const found = result.first().last as unknown;
      current = found === null || found === undefined ? undefined : BigInt((found as bigint).toString());
      if (attempt > 1) await sleep(Math.random() * 10);
    }
    throw conflict(entity);
  }

  private firstWrite(name: string, last: bigint): Cql {
    const cells = new Map(Object.entries({ name, format: FORMAT_VERSION, last: String(last) }));
    return insert(this.connection.qualified(COUNTERS), cells, 0, 'NOT EXISTS');
  }

  private async stored(table: string, context: CallContext): Promise<bigint | undefined> {
    const text = `SELECT last FROM ${this.connection.qualified(COUNTERS)} WHERE name = ?`;
    const [row] = await this.connection.all({ text, values: [table] }, context);
    return row && BigInt(String(row.last));
  }

  private async storedOrCreate(table: string, context: CallContext): Promise<bigint | undefined> {
    try {
      return await this.stored(table, context);
    } catch (error) {
      if (!isMissing(error)) throw error;
      await this.connection.alter(this.creation);
      return undefined;
    }
  }

  /** Reads every key, once in a table's life. */
  private async highestKey(entity: EntityModel, context: CallContext): Promise<bigint> {
    const { name } = counterOf(entity) ?? (entity.key[0] as ColumnModel);
    const text = `SELECT ${quote(name)} FROM ${this.connection.qualified(entity.table)}`;
    let highest = 0n;
    for await (const rows of this.connection.pages({ text, values: [] }, context)) {
      for (const row of rows) highest = larger(highest, BigInt(String(row[name] ?? 0)));
    }
    return highest;
  }
}

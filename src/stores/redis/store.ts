import type { EntityModel } from '../../model/model';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import { keysSpent, withKeys, type CounterResult, type CounterStep } from '../key-counters';
import type { Store, StoreLocation, StoreReport, StoreSettings } from '../store';
import { parseAddress } from './address';
import { Connection } from './connection';
import { advanceCounter } from './counters';
import { KIND } from './layout';
import { runRaw } from './raw';
import { RedisReader } from './reader';
import { reportOn } from './report';
import { PURGE } from './scripts/reading';
import { RedisStructure } from './structure';
import { Tables } from './table';
import { RedisWriter } from './writer';

export function createStore(location: StoreLocation): Store {
  return new RedisStore(new Connection(parseAddress(location)));
}

class RedisStore implements Store {
  readonly kind = KIND;
  readonly deciderRank = 10;
  readonly writer: RedisWriter;
  readonly structure: RedisStructure;
  private readonly reader: RedisReader;
  private readonly tables: Tables;
  private expiring: readonly string[] = [];

  constructor(private readonly connection: Connection) {
    this.tables = new Tables(connection.address.prefix);
    this.reader = new RedisReader(connection, this.tables);
    this.writer = new RedisWriter(connection, this.tables);
    this.structure = new RedisStructure(connection);
  }

  async open({ name, entities }: StoreSettings): Promise<void> {
    this.connection.name = name;
    const tables = entities.map((entity) => this.tables.of(entity));
    this.expiring = tables.filter(({ entity }) => entity.ttl !== undefined).map(({ base }) => base);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  async ping(): Promise<void> {
    const { connection } = this;
    const nodes = await connection.primaries();
    await connection.reported('PING', {}, false, () =>
      Promise.all(nodes.map((node) => node.send({ words: ['PING'] }))),
    );
  }

  report(): Promise<StoreReport> {
    return reportOn(this.connection);
  }

  /** `ranges.ts` has an entry for every operator, and the reading says when that was not exact. */
  supportsOperator(): boolean {
    return true;
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return this.reader.read(query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return this.reader.aggregate(query, context);
  }

  async nextKeys(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    return (await this.advanceKeys(entity, { count }, context)).keys;
  }

  async skipKeys(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    await this.advanceKeys(entity, { floor: highest }, context);
  }

  async advanceKeys(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    const state = await advanceCounter(this.connection, this.tables.of(entity).base, step, context);
    if (!state) throw keysSpent(entity);
    return withKeys(entity, state, step.count);
  }

  async raw(
    statement: unknown,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<unknown> {
    return runRaw(this.connection, statement, parameters, context);
  }

  async tidy(): Promise<void> {
    await this.writer.voidUnanswered({});
    for (const base of this.expiring) while (!(await this.connection.run(PURGE, base, {})));
  }
}

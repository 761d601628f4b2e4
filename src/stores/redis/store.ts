import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { CallContext, Group, Reading, StoreAggregate, StoreQuery } from '../../query/reader';
import type { Store, StoreLocation, StoreReport, StoreSettings } from '../store';
import { parseAddress } from './address';
import { Connection } from './connection';
import { KIND } from './layout';
import { runRaw } from './raw';
import { RedisReader } from './reader';
import { reportOn } from './report';
import { PURGE } from './scripts/reading';
import { NEXT_KEYS, SKIP_KEYS } from './scripts/swapping';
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
    const links = await connection.primaries();
    await connection.reported('PING', {}, false, () =>
      Promise.all(links.map((link) => link.send({ words: ['PING'] }))),
    );
  }

  report(): Promise<StoreReport> {
    return reportOn(this.connection);
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return this.reader.read(query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return this.reader.aggregate(query, context);
  }

  async nextKeys(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    const last = await this.connection.run<string | false>(NEXT_KEYS, this.tables.of(entity).base, { count }, context);
    const bits = entity.key.find((column) => column.generated)?.type === 'int' ? 32 : 64;
    if (last === false || BigInt.asIntN(bits, BigInt(last)) !== BigInt(last)) {
      throw new StoreweaveError(
        'LIMIT_EXCEEDED',
        `${entity.name} has no generated keys left. Give its key a wider type.`,
        {
          entity: entity.name,
        },
      );
    }
    return Array.from({ length: count }, (_, index) => BigInt(last) - BigInt(count - 1 - index));
  }

  async skipKeys(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    await this.connection.run(SKIP_KEYS, this.tables.of(entity).base, { highest: String(highest) }, context);
  }

  async raw(statement: unknown, parameters: readonly unknown[], context: CallContext): Promise<unknown> {
    return runRaw(this.connection, statement, parameters, context);
  }

  async tidy(): Promise<void> {
    await this.writer.voidUnanswered({});
    for (const base of this.expiring) while (!(await this.connection.run(PURGE, base, {})));
  }
}

import { parse } from 'graphql';
import {
  Column,
  Computed,
  DeletedAt,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  Storeweave,
} from '../../src';
import type { StoreweaveConfig } from '../../src';
import { openData } from '../../src/app/open-data';
import { pushStructure } from '../../src/migrate/push';
import { onCleanUp } from '../server/harness';
import { eventually } from '../support/eventually';
import { freshStore, storeKinds, storeOrSqlite, type StoreKind } from '../support/stores';

export const mirrorKinds = storeKinds.filter((kind) =>
  ['duckdb', 'sqlite', 'postgres'].includes(kind),
);

@Entity({ store: 'people', access: 'public' })
export class Customer {
  @Key('int') id!: number;
  @Column('string') country!: string;
  @Column('string') agent!: string;
  @OneToMany(() => Sale, { by: 'customerId' }) sales!: any;
}

@Entity({ store: 'people', access: 'public' })
export class Tag {
  @Key('int') id!: number;
  @Column('int') weight!: number;
}

@Entity({
  store: 'sales',
  access: {
    read: ({ user }: any) =>
      user && (user.sub === 'boss' || { customer: { agent: { eq: user.sub } } }),
  } as any,
})
export class Sale {
  @Key('int') id!: number;
  @Column('int') customerId!: number;
  @Column('decimal', { precision: 12, scale: 2 }) price!: string;
  @Column('int') quantity!: number;
  @Column('date', { default: '2024-01-01' }) day!: string;
  @Column('int', { default: 0, access: { read: ({ user }: any) => user?.sub === 'boss' } })
  margin!: number;
  @DeletedAt() deletedAt!: Date | null;
  @Computed('decimal', 'price * quantity', { scale: 2 }) total!: string;
  @ManyToOne(() => Customer, { by: 'customerId' }) customer!: any;
  @ManyToMany(() => Tag) tags!: any;
}

@Entity({ store: 'sales', access: 'public' })
export class Sample {
  @Key('bigint') id!: bigint;
  @Key('string') part!: string;
  @Column('boolean', { nullable: true }) flag!: boolean | null;
  @Column('int', { nullable: true, unique: true }) rank!: number | null;
  @Column('float', { nullable: true }) ratio!: number | null;
  @Column('decimal', { nullable: true, precision: 30, scale: 4 }) wide!: string | null;
  @Column('decimal', { nullable: true, precision: 10, scale: 2 }) narrow!: string | null;
  @Column('decimal', { nullable: true }) open!: string | null;
  @Column('uuid', { nullable: true }) token!: string | null;
  @Column('timestamp', { nullable: true, precision: 6 }) moment!: Date | null;
  @Column('date', { nullable: true }) day!: string | null;
  @Column('time', { nullable: true }) clock!: string | null;
  @Column('json', { nullable: true }) meta!: unknown;
  @Column('bytes', { nullable: true }) blob!: Uint8Array | null;
  @Column('enum', { nullable: true, values: ['new', "it's"] }) state!: string | null;
  @Column('bigint', { nullable: true, array: true }) serials!: bigint[] | null;
  @Column('string', { nullable: true, array: true }) words!: string[] | null;
}

export const entities = [Customer, Tag, Sale, Sample];

const peopleKind = storeOrSqlite('mongodb');

/** Sales in SQLite and customers in another database, with their tables made. */
export async function shopConfig(
  mirror: StoreKind,
  more: Partial<StoreweaveConfig> = {},
): Promise<StoreweaveConfig> {
  const people = await freshStore(peopleKind);
  const config = {
    entities,
    stores: { sales: (await freshStore('sqlite')).url, people: people.url },
    mirror: { url: (await freshStore(mirror)).url, entities },
    ...more,
  };
  await push(config);
  return config;
}

export async function push(config: StoreweaveConfig) {
  const data = await openData(config);
  await pushStructure(data.stores).finally(() => data.close());
}

export async function open(config: StoreweaveConfig) {
  const logs: any[] = [];
  const at = (level: string) => (details: object, message: string) =>
    void logs.push({ level, message, ...details });
  const logger = { debug: () => undefined, info: at('info'), warn: at('warn'), error: at('error') };
  const app = await Storeweave.open({ ...config, logger });
  onCleanUp(() => app.close());
  return Object.assign(app, { logs });
}

export function caughtUp(app: Storeweave) {
  return eventually(async () => expect(await app.mirror.lag()).toEqual({ changes: 0, ms: 0 }));
}

export async function ask(
  app: Storeweave,
  source: string,
  sub: string | null = 'boss',
): Promise<any> {
  const request = { document: parse(source), source, user: sub === null ? null : { sub } };
  return JSON.parse(JSON.stringify(await app.parts.api.execute(request as any)));
}

export function addTags(app: Storeweave, first: number, count = 1) {
  return app.transact((session) => {
    for (let id = first; id < first + count; id++) session.create(Tag, { id, weight: id });
  });
}

export async function tagIds(app: Storeweave) {
  return (await app.mirror.query<{ id: number }>('SELECT id FROM tag ORDER BY id')).map(
    ({ id }) => id,
  );
}

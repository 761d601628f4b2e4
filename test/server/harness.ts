import { setTimeout as sleep } from 'node:timers/promises';
import { SignJWT } from 'jose';
import {
  Arg,
  Column,
  Ctx,
  Entity,
  Int,
  Key,
  ManyToOne,
  Mutation,
  OneToMany,
  Query,
  Resolver,
} from 'storeweave';
import type { StoreweaveConfig } from '../../src/app/config';
import { Storeweave } from '../../src/app/storeweave';
import { pushStructure } from '../../src/migrate/push';
import type { ServerMode } from '../../src/server/config';
import { createServer } from '../../src/server/server';
import { dropStores, freshStore } from '../support/stores';
import { clientOf } from './client';

@Entity({ store: 'main', access: 'public' })
export class Shelf {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @Column('bigint', { nullable: true }) serial!: bigint | null;
  @Column('decimal', { nullable: true, precision: 30, scale: 10 }) worth!: string | null;
  @Column('float', { nullable: true }) width!: number | null;
  @Column('json', { nullable: true }) notes!: unknown;
  @OneToMany(() => Book, { by: 'shelfId' }) books!: any;
}

@Entity({ store: 'other', access: 'public' })
export class Book {
  @Key('int', { generated: true }) id!: number;
  @Column('int') shelfId!: number;
  @ManyToOne(() => Shelf, { by: 'shelfId' }) shelf!: any;
}

/** Lets a test hold the `held` resolvers open, and see that they have been reached. */
export const hold = { reached: 0, until: Promise.resolve() as Promise<unknown> };

@Resolver()
class Probes {
  @Query(() => String) caller(@Ctx() { user, tenant }: any) {
    return `${user?.sub ?? 'nobody'}/${tenant}`;
  }

  @Query(() => String, { nullable: true }) broken() {
    throw new Error('cannot reach postgres://app:hunter2@db/shop');
  }

  @Query(() => Int) async slow(@Arg('ms', () => Int) ms: number) {
    return sleep(ms, ms, { ref: false });
  }

  @Mutation(() => Int) async heldWrite(@Ctx() { session }: any) {
    session.create(Shelf, { name: 'held' });
    hold.reached++;
    await hold.until;
    return 1;
  }
}

const closers: (() => Promise<unknown>)[] = [];

export function onCleanUp(close: () => Promise<unknown>) {
  closers.push(close);
}

export async function cleanUp() {
  for (const close of closers.splice(0).reverse()) await close();
  await dropStores();
}

export async function openApp(options: Partial<StoreweaveConfig> = {}) {
  const logs: any[] = [];
  const at = (level: string) => (details: object, message: string) =>
    void logs.push({ level, message, ...details });
  const config: StoreweaveConfig = {
    entities: [Shelf, Book],
    resolvers: [Probes],
    stores: { main: (await freshStore('sqlite')).url, other: (await freshStore('sqlite')).url },
    logger: { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') },
    ...options,
  };
  const app = await Storeweave.open(config);
  onCleanUp(() => app.close());
  await pushStructure(app.parts.stores);
  return { app, config, logs };
}

export async function start(
  options: Partial<StoreweaveConfig> = {},
  mode: ServerMode = 'serve',
  api: object = {},
) {
  const { app, config, logs } = await openApp(options);
  const server = createServer({ ...app.parts, api: { ...app.parts.api, ...api } }, config, mode);
  onCleanUp(() => server.close());
  const { url } = await server.listen({ port: 0 });
  return { app, server, logs, ...clientOf(url) };
}

export type Running = Awaited<ReturnType<typeof start>>;

export const SECRET = 'a secret that is long enough for HS256';

export function sign(claims: object, secret = SECRET, alg = 'HS256') {
  return new SignJWT({ ...claims }).setProtectedHeader({ alg }).sign(Buffer.from(secret));
}

export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

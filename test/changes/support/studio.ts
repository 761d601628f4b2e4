import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import {
  Arg,
  Authorized,
  Column,
  Ctx,
  DeletedAt,
  Entity,
  FieldResolver,
  Key,
  ManyToOne,
  Resolver,
  Root,
  Storeweave,
  Subscription,
  Tenant,
  type StoreweaveConfig,
} from '../../../src';
import { silentLogger } from '../../../src/errors/logger';
import { pushStructure } from '../../../src/migrate/push';
import { onCleanUp, SECRET, sign } from '../../server/harness';
import { eventually } from '../../support/eventually';

export const banned = new Set<unknown>();

@Entity({ store: 'side', access: 'public' })
export class Album {
  @Key('int') id!: number;
  @Column('string') title!: string;
}

@Entity({ store: 'main', access: 'public', changes: true })
export class Track {
  @Key('int') id!: number;
  @Column('int', { default: 0 }) plays!: number;
  @Column('bigint', { nullable: true }) serial!: bigint | null;
  @Column('string', { nullable: true }) lyrics!: string | null;
  @Column('int', { default: 1 }) albumId!: number;
  @ManyToOne(() => Album, { by: 'albumId', onDelete: 'cascade' }) album!: any;
  @Column('int', { nullable: true }) memoId!: number | null;
  @ManyToOne(() => Memo, { by: 'memoId' }) memo!: any;
}

@Entity({
  store: 'main',
  changes: true,
  access: {
    read: ({ user }) =>
      !!user && !banned.has(user.sub) && (user.boss === true || { owner: { eq: user.sub } }),
  },
})
export class Memo {
  @Key('int') id!: number;
  @Tenant('string') org!: string;
  @Column('string') owner!: string;
  @Column('string', { default: '' }) text!: string;
  @Column('int', { default: 7, access: { read: ({ user }) => user?.boss === true } })
  rating!: number;
  @DeletedAt() deletedAt!: Date | null;
}

@Authorized('staff')
@Entity({ store: 'main', access: 'public', changes: true, operations: { changed: 'onRoster' } })
export class Shift {
  @Key('int') id!: number;
}

@Resolver(() => Track)
export class Extras {
  @FieldResolver(() => String) listener(@Ctx() { user }: any) {
    return user.sub;
  }

  @Subscription(() => String, { topics: 'albums' })
  async albumTitle(
    @Root() id: number,
    @Arg('prefix', () => String) prefix: string,
    @Ctx() { session }: any,
  ) {
    return prefix + (await session.getOrFail(Album, id)).title;
  }
}

export async function openStudio(
  stores: Record<string, string>,
  options: Partial<StoreweaveConfig> = {},
) {
  const auth = { jwt: { secret: SECRET }, tenantClaim: 'org' };
  const entities = [Album, Track, Memo, Shift];
  const app = await Storeweave.open({ entities, stores, auth, logger: silentLogger, ...options });
  onCleanUp(() => app.close());
  await pushStructure(app.parts.stores);
  const url = (await app.listen({ port: 0 })).url.replace('http', 'ws');
  const subscribed = jest.spyOn(app.parts.api, 'subscribe');

  /**
   * Subscribes with a real client, and resolves once the server has taken or refused the
   * subscription.
   */
  const watch = async (query: string, claims?: object, variables?: Record<string, unknown>) => {
    const connectionParams = claims && { token: await sign(claims) };
    let socket!: WebSocket;
    const on = { opened: (opened: any) => void (socket = opened) };
    const client = createClient({
      url,
      webSocketImpl: WebSocket,
      connectionParams,
      retryAttempts: 0,
      on,
    });
    onCleanUp(
      async () => (socket.resume(), Promise.resolve(client.dispose()).catch(() => undefined)),
    );
    const stream = { results: [] as any[], failure: undefined as any, isComplete: false };
    const calls = subscribed.mock.results.length;
    const stop = client.subscribe(
      { query, variables },
      {
        next: (result) => stream.results.push(result),
        error: (failure) => (stream.failure = failure),
        complete: () => (stream.isComplete = true),
      },
    );
    await eventually(() => expect(subscribed.mock.results.length).toBeGreaterThan(calls), {
      intervalMs: 5,
    });
    await subscribed.mock.results[calls]!.value;
    const events = () => stream.results.map(({ data }) => data && (Object.values(data)[0] as any));
    const take = async (count: number) => {
      await eventually(() => expect(stream.results.length).toBeGreaterThanOrEqual(count), {
        intervalMs: 10,
      });
      return events();
    };
    const refusal = () => eventually(() => stream.failure[0].extensions.code as string);
    return Object.assign(stream, { take, refusal, stop, socket });
  };
  const change = (entity: any, id: number, data: object) =>
    app.transact(
      async (session) => void Object.assign((await session.getOrFail(entity, id)) as object, data),
    );
  const create = (entity: any, ...rows: object[]) =>
    app.transact((session) => rows.forEach((row) => session.create(entity, row)));
  return { app, watch, change, create };
}

export type Studio = Awaited<ReturnType<typeof openStudio>>;

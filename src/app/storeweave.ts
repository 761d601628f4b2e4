import type { FastifyPluginAsync } from 'fastify';
import type { GraphQLSchema } from 'graphql';
import { changeFeedOf, type ChangeFeed } from '../changes/change-stream';
import { buildApi, type Api } from '../graphql/api';
import { createMigrations, type Migrations } from '../migrate/migrations';
import { foldersOf } from '../migrate/versions/files';
import type { Mirror } from '../mirror/mirror';
import { openMirror, type OpenMirror } from '../mirror/open-mirror';
import { noMirror } from '../mirror/options';
import type { EntityClass } from '../model/model';
import type { ExpressMiddleware, FastifyMountOptions } from '../server/http/mount';
import { createServer, type Listening, type ListenOptions, type Server } from '../server/server';
import type { Session } from '../session/session';
import type { SessionOptions, TransactOptions } from '../session/sessions';
import type { StoreweaveConfig } from './config';
import { openData, type DataLayer } from './open-data';

/**
 * A running app, for using Storeweave as a library. It holds the stores and the GraphQL schema,
 * opens sessions, and can serve the API by itself or inside your own server.
 *
 * @example
 * ```ts
 * const app = await Storeweave.open(config);
 * await app.migrations.up();
 * const { url } = await app.listen({ port: 4000 });
 * ```
 */
export class Storeweave implements AsyncDisposable {
  /** @internal */
  readonly parts: DataLayer & { readonly api: Api; readonly mirror?: OpenMirror };
  private server: Server | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly config: StoreweaveConfig,
    data: DataLayer,
    api: Api,
    mirror: OpenMirror | undefined,
  ) {
    const close = (): Promise<void> => Promise.resolve(mirror?.close()).finally(() => data.close());
    this.parts = { ...data, api, mirror, close };
  }

  /**
   * Checks the entities and the configuration, builds the schema, and starts background work such
   * as the recovery of unfinished commits. It creates and alters no tables; use `migrations` for
   * that.
   *
   * @throws A `SetupError` for a mistake in the entities, the configuration or a store's set-up.
   *
   * @example
   * ```ts
   * await using app = await Storeweave.open({
   *   entities: [Customer, Invoice],
   *   stores: { main: 'sqlite:data/main.db' },
   * });
   * ```
   */
  static async open(config: StoreweaveConfig): Promise<Storeweave> {
    const data = await openData(config);
    let mirror: OpenMirror | undefined;
    try {
      const { model, sessions, coordinator, feeds } = data;
      mirror = await openMirror(data, config);
      const [api] = await Promise.all([
        buildApi({ ...config, model, sessions, feeds, mirror }),
        coordinator.assertCanCommit(),
      ]);
      feeds.start();
      coordinator.start();
      mirror?.start();
      return new Storeweave(config, data, api, mirror);
    } catch (error) {
      await mirror?.close();
      await data.close();
      throw error;
    }
  }

  /** The GraphQL schema, with the generated fields and those of your resolvers. */
  get schema(): GraphQLSchema {
    return this.parts.api.schema;
  }

  /**
   * Creates and changes the stores' tables, as the `storeweave migrate` commands do.
   *
   * @example
   * ```ts
   * await app.migrations.up({ log: console.log });
   * ```
   */
  get migrations(): Migrations {
    return createMigrations(this.parts.stores, foldersOf(this.config));
  }

  /**
   * The analytics mirror, for running SQL over the mirrored entities.
   *
   * @throws A `SetupError` if the configuration has no `mirror`.
   *
   * @example
   * ```ts
   * const rows = await app.mirror.query('SELECT count(*) AS invoices FROM invoice');
   * ```
   */
  get mirror(): Mirror {
    if (this.parts.mirror) return this.parts.mirror;
    throw noMirror();
  }

  /**
   * Opens a session that you commit and close yourself. Without a `user` option it is trusted code,
   * and skips the access rules. Prefer `transact`, which also retries after a conflict.
   *
   * @example
   * ```ts
   * await using session = app.session({ user: { sub: 'ada' } });
   * session.create(Tag, { name: 'poetry' });
   * await session.commit();
   * ```
   */
  session(options: SessionOptions = {}): Session {
    return this.parts.sessions.open(options);
  }

  /**
   * Runs `work` in a new session, commits when it returns, and rolls back if it throws. After a
   * conflict it runs `work` again in another session, so keep other side effects out of it. Without
   * a `user` option it is trusted code, and skips the access rules.
   *
   * @returns What `work` returned.
   * @throws Whatever `work` throws, and the `StoreweaveError` of a commit that fails. That is
   * `CONFLICT` when the retries run out, and `COMMIT_UNKNOWN` when the outcome cannot be told yet.
   *
   * @example
   * ```ts
   * const book = await app.transact(async (session) => {
   *   const book = await session.getOrFail(Book, 1);
   *   return session.update(book, { increment: { stock: -1 } });
   * });
   * ```
   */
  transact<T>(
    work: (session: Session) => T | Promise<T>,
    options: TransactOptions = {},
  ): Promise<T> {
    return this.parts.sessions.transact(work, options);
  }

  /**
   * Returns the feed of committed changes to one entity, or to several that share a store. Each
   * needs `changes: true`. No access rule applies to the feed.
   *
   * @throws A `BAD_USER_INPUT` error if an entity does not record its changes, or the entities are
   * in different stores.
   *
   * @example
   * ```ts
   * for await (const change of app.changes(Track).follow({ signal })) {
   *   if (change.kind === 'updated') console.log(change.before.name, change.after.name);
   * }
   * ```
   */
  changes<Class extends EntityClass>(
    entities: Class | readonly Class[],
  ): ChangeFeed<InstanceType<Class>> {
    const { model, feeds } = this.parts;
    const chosen = ([entities].flat() as EntityClass[]).map((entity) => model.entity(entity));
    return changeFeedOf(feeds, chosen);
  }

  /**
   * Starts an HTTP server with the API at `/graphql`, over WebSocket too, and with `/healthz`,
   * `/readyz` and `/metrics`.
   *
   * @throws A `SetupError` if the server's options are invalid or the port cannot be bound.
   *
   * @example
   * ```ts
   * const { url } = await app.listen({ port: 0 });
   * console.log(`Serving ${url}`);
   * ```
   */
  async listen(options?: ListenOptions): Promise<Listening> {
    return this.http.listen(options);
  }

  /**
   * Returns a plugin that serves the API from your own Fastify app.
   *
   * @example
   * ```ts
   * await fastify.register(app.fastify(), { path: '/graphql', monitoring: true });
   * ```
   */
  fastify(): FastifyPluginAsync<FastifyMountOptions> {
    return this.http.fastifyPlugin;
  }

  /**
   * Returns middleware that serves the API from your own Express app.
   *
   * @example
   * ```ts
   * const middleware = app.express();
   * expressApp.use('/graphql', middleware);
   * middleware.attachWebSocket(expressApp.listen(4000));
   * ```
   */
  express(): ExpressMiddleware {
    return this.http.expressMiddleware;
  }

  /**
   * Stops taking requests, waits for those in flight, and closes the stores. Calling it again
   * returns the same promise.
   *
   * @example
   * ```ts
   * process.once('SIGTERM', () => void app.close());
   * ```
   */
  close(): Promise<void> {
    this.closing ??= Promise.resolve(this.server?.close()).finally(() => this.parts.close());
    return this.closing;
  }

  /** Closes the app at the end of the block that declared it with `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get http(): Server {
    this.server ??= createServer(this.parts, this.config);
    return this.server;
  }
}

import type { GraphQLSchema } from 'graphql';
import { changeFeedOf, type ChangeFeed } from '../changes/change-stream';
import { buildApi, type Api } from '../graphql/api';
import { createMigrations, type Migrations } from '../migrate/migrations';
import { foldersOf } from '../migrate/versions/files';
import type { Mirror } from '../mirror/mirror';
import { openMirror, type OpenMirror } from '../mirror/open-mirror';
import { noMirror } from '../mirror/options';
import type { EntityClass } from '../model/model';
import type { ExpressMiddleware } from '../server/http/mount';
import { createServer, type Listening, type ListenOptions, type Server } from '../server/server';
import type { Session } from '../session/session';
import type { SessionOptions, TransactOptions } from '../session/sessions';
import type { StoreweaveConfig } from './config';
import { openData, type DataLayer } from './open-data';

/** A running app: its stores, its schema and, when asked for, its server. */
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

  /** Checks the model and the configuration, and starts recovery in the background. It changes no structure. */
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

  get schema(): GraphQLSchema {
    return this.parts.api.schema;
  }

  get migrations(): Migrations {
    return createMigrations(this.parts.stores, foldersOf(this.config));
  }

  get mirror(): Mirror {
    if (this.parts.mirror) return this.parts.mirror;
    throw noMirror();
  }

  /** A session that you commit and close yourself. Without `user` it is trusted code, and skips access rules. */
  session(options: SessionOptions = {}): Session {
    return this.parts.sessions.open(options);
  }

  /** Commits when `work` returns and rolls back when it throws. After a conflict, `work` runs again. */
  transact<T>(work: (session: Session) => T | Promise<T>, options: TransactOptions = {}): Promise<T> {
    return this.parts.sessions.transact(work, options);
  }

  /** The committed changes of entities that have `changes: true` and share a store. */
  changes<Class extends EntityClass>(entities: Class | readonly Class[]): ChangeFeed<InstanceType<Class>> {
    const { model, feeds } = this.parts;
    const chosen = ([entities].flat() as EntityClass[]).map((entity) => model.entity(entity));
    return changeFeedOf(feeds, chosen);
  }

  async listen(options?: ListenOptions): Promise<Listening> {
    return this.http.listen(options);
  }

  /** A plugin for your own Fastify app. */
  fastify(): Server['fastifyPlugin'] {
    return this.http.fastifyPlugin;
  }

  /** Middleware for your own Express app. */
  express(): ExpressMiddleware {
    return this.http.expressMiddleware;
  }

  /** Lets requests in flight finish, then closes the stores. */
  close(): Promise<void> {
    return (this.closing ??= Promise.resolve(this.server?.close()).finally(() => this.parts.close()));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get http(): Server {
    return (this.server ??= createServer(this.parts, this.config));
  }
}

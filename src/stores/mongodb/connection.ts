import {
  type Collection,
  type Db,
  type Document,
  MongoClient,
  type MongoClientOptions,
  type ServerHeartbeatFailedEvent,
  type TopologyDescription,
} from 'mongodb';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { CallContext } from '../../query/reader';
import { reported, untilAborted } from '../calls';
import type { StoreLocation } from '../store';
import { storeUnavailable } from '../store-errors';
import { ResponseTimeout, translate, unreachableReason } from './errors';

const CONNECT_TIMEOUT_MS = 4000;
const HEARTBEAT_MS = 2000;
const RESPONSE_TIMEOUT_MS = 60_000;
export const WRITE_TIMEOUT_MS = 20_000;

/** The driver's types assume an ObjectId key unless told otherwise. */
export type AnyDocument = Document & { _id: never };

export interface SendOptions {
  /**
   * The statement may commit a write, so a lost response is `COMMIT_UNKNOWN` and the signal no
   * longer stops the wait.
   */
  readonly committing?: boolean;
  /**
   * The statement has no time limit. The heartbeat still detects a server that stops responding.
   */
  readonly noDeadline?: boolean;
}

/** Wraps the driver's client so that calls fail fast while the server is down. */
export class Connection {
  name = 'mongodb';
  readonly client: MongoClient;
  readonly db: Db;
  readonly usage = { busy: 0, open: 0, waiting: 0 };
  private topology?: TopologyDescription;
  private probe?: Promise<void>;
  private closed = false;

  constructor(location: StoreLocation) {
    this.client = createClient(location);
    this.db = this.client.db();
    this.client
      .on('topologyDescriptionChanged', (event) => {
        this.topology = event.newDescription;
      })
      .on('connectionCreated', () => this.usage.open++)
      .on('connectionClosed', () => this.usage.open--)
      .on('connectionCheckOutStarted', () => this.usage.waiting++)
      .on('connectionCheckOutFailed', () => this.usage.waiting--)
      .on('connectionCheckedIn', () => this.usage.busy--)
      .on('connectionCheckedOut', () => {
        this.usage.waiting--;
        this.usage.busy++;
      });
  }

  /** Whether the server is a replica set's primary. It is false until the first connection. */
  get hasTransactions(): boolean {
    return this.servers().some(({ type }) => type === 'RSPrimary');
  }

  collection(name: string): Collection<AnyDocument> {
    return this.db.collection(name);
  }

  /** Makes one round trip, reports it to `onStatement` and translates its errors. */
  async send<T>(
    text: string,
    context: CallContext,
    run: () => Promise<T>,
    options: SendOptions = {},
  ): Promise<T> {
    const { signal } = context;
    const { committing = false, noDeadline = false } = options;
    signal?.throwIfAborted();
    if (this.closed) throw storeUnavailable(this.name, 'it has been closed');
    if (!this.servers().some((server) => server.isWritable)) {
      await untilAborted(this.waitForWritableServer(), signal);
    }
    try {
      const response = reported(this.name, text, context, () =>
        noDeadline ? run() : withDeadline(run()),
      );
      return await (committing ? response : untilAborted(response, signal));
    } catch (error) {
      if (!committing) signal?.throwIfAborted();
      throw translate(this.name, error, committing);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client.close();
  }

  private servers(): { type: string; isWritable: boolean; address: string }[] {
    return [...(this.topology?.servers.values() ?? [])];
  }

  /**
   * Waits for a writable server. It gives up once every server has failed a heartbeat, whereas the
   * driver would wait out its whole selection time-out.
   */
  private waitForWritableServer(): Promise<void> {
    const failed = new Set<string>();
    let onFailure: (event: ServerHeartbeatFailedEvent) => void;
    this.probe ??= new Promise<void>((resolve, reject) => {
      onFailure = ({ connectionId, failure }): void => {
        failed.add(connectionId);
        if (this.servers().every(({ address }) => failed.has(address))) {
          reject(storeUnavailable(this.name, unreachableReason(failure), failure));
        }
      };
      this.client.on('serverHeartbeatFailed', onFailure);
      this.db.command({ ping: 1 }).then(
        () => resolve(),
        (error) => reject(translate(this.name, error, false) as Error),
      );
    }).finally(() => {
      this.client.off('serverHeartbeatFailed', onFailure);
      this.probe = undefined;
    });
    return this.probe;
  }
}

function withDeadline<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new ResponseTimeout()), RESPONSE_TIMEOUT_MS).unref();
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function createClient({
  url,
  poolSize,
  connectTimeoutMs = CONNECT_TIMEOUT_MS,
  driver,
}: StoreLocation): MongoClient {
  const [, password, database, query] =
    /^[^:]+:\/\/(?:[^:/@]*:?(.*)@)?[^/?]+\/?([^?]*)\??(.*)$/.exec(url) ?? [];
  if (!database) {
    throw new SetupError(
      'A MongoDB URL must name its database, as in mongodb://localhost:27017/shop.',
    );
  }
  const given = new Set([...new URLSearchParams(query).keys()].map((name) => name.toLowerCase()));
  const defaults: MongoClientOptions = {
    appName: `storeweave:${database}`,
    connectTimeoutMS: connectTimeoutMs,
    serverSelectionTimeoutMS: connectTimeoutMs,
    heartbeatFrequencyMS: HEARTBEAT_MS,
    waitQueueTimeoutMS: WRITE_TIMEOUT_MS,
    maxPoolSize: poolSize ?? 20,
    readConcernLevel: 'majority',
    w: 'majority',
    journal: true,
    wtimeoutMS: WRITE_TIMEOUT_MS,
  };
  const options = Object.fromEntries(
    Object.entries(defaults).filter(([name]) => !given.has(name.toLowerCase())),
  );
  // The commit protocol depends on these options, so the URL cannot change them.
  const fixed: MongoClientOptions = {
    retryWrites: false,
    readPreference: 'primary',
    useBigInt64: true,
  };
  let client: MongoClient;
  try {
    client = new MongoClient(url, { ...options, ...driver, ...fixed });
  } catch (error) {
    const reason = password ? messageOf(error).replaceAll(password, '***') : messageOf(error);
    throw new SetupError(`The MongoDB URL is not valid: ${reason}`);
  }
  if (client.writeConcern?.w === 0) {
    throw new SetupError('MongoDB must acknowledge writes. Remove w=0 from the URL.');
  }
  return client;
}

import { Redis } from 'ioredis';
import type { Endpoint, RedisAddress } from './address';
import type { Script } from './scripts/script';

export type Argument = string | number | Buffer;

/** A command's words, or a script with the one key that routes it and its input. */
export type Request =
  { readonly words: readonly Argument[] } | { script: Script; key: string; input: string };

/** A request got no response. `sent` says whether the server may have run it anyway. */
export class ConnectionFailure extends Error {
  constructor(
    readonly sent: boolean,
    cause: unknown,
  ) {
    super('Redis did not answer.', { cause });
  }
}

export function isReply(error: unknown): error is Error {
  return (error as Error | undefined)?.name === 'ReplyError';
}

interface LiveClient {
  readonly client: Redis;
  readonly loadedScripts: Set<Script>;
}

/** One pipelined connection to one server. It reconnects on demand, and never resends a command. */
export class NodeConnection {
  private live?: LiveClient;
  private connecting?: Promise<LiveClient>;
  private closed = false;

  constructor(
    readonly endpoint: Endpoint,
    private readonly address: RedisAddress,
  ) {}

  async send(request: Request): Promise<unknown> {
    const live = this.usableClient() ?? (await this.connectOnce());
    if ('words' in request) return this.call(live, request.words);
    const { script, key, input } = request;
    if (live.loadedScripts.has(script)) {
      try {
        return await this.call(live, ['EVALSHA', script.sha, 1, key, input]);
      } catch (error) {
        if (!isReply(error) || !error.message.startsWith('NOSCRIPT')) throw error;
      }
    }
    live.loadedScripts.add(script);
    return this.call(live, ['EVAL', script.source, 1, key, input]);
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.connecting?.catch(() => undefined);
    // The server replies to QUIT only after the commands in flight, so those can finish.
    await this.usableClient()
      ?.client.quit()
      .catch(() => undefined);
    if (this.live) destroyClient(this.live.client);
  }

  private usableClient(): LiveClient | undefined {
    return this.live && isUsable(this.live.client) ? this.live : undefined;
  }

  private async call(
    { client }: LiveClient,
    [name, ...words]: readonly Argument[],
  ): Promise<unknown> {
    if (!isUsable(client)) throw new ConnectionFailure(false, undefined);
    const { stream } = client;
    if (!stream.writableCorked) {
      // Commands of one tick share a packet, and so one fsync on the server.
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    try {
      return await client.call(name as string, words);
    } catch (error) {
      if (isReply(error)) throw error;
      destroyClient(client);
      throw new ConnectionFailure(true, error);
    }
  }

  /** Concurrent callers share one attempt to connect. */
  private connectOnce(): Promise<LiveClient> {
    this.connecting ??= this.connect().finally(() => {
      this.connecting = undefined;
    });
    return this.connecting;
  }

  private async connect(): Promise<LiveClient> {
    if (this.closed) throw new ConnectionFailure(false, new Error('The store is closed.'));
    const { options, connectTimeoutMs, commandTimeoutMs } = this.address;
    const client = new Redis({
      ...options,
      ...this.endpoint,
      protocol: 2,
      keyPrefix: '',
      lazyConnect: true,
      connectTimeout: connectTimeoutMs,
      commandTimeout: commandTimeoutMs,
      enableReadyCheck: false,
      enableOfflineQueue: false,
      enableAutoPipelining: false,
      autoResendUnfulfilledCommands: false,
      reconnectOnError: null,
      retryStrategy: null,
    });
    let firstError: unknown;
    client.on('error', (error) => {
      firstError ??= error;
    });
    const timer = setTimeout(() => {
      firstError ??= new Error('Connecting timed out.');
      destroyClient(client);
    }, connectTimeoutMs);
    try {
      await client.connect();
      // Before any write is sent, check that this is a Redis server and that it accepts the login.
      await client.ping();
      if (firstError) throw firstError;
      this.live = { client, loadedScripts: new Set() };
      return this.live;
    } catch (error) {
      destroyClient(client);
      throw new ConnectionFailure(false, firstError ?? error);
    } finally {
      clearTimeout(timer);
    }
  }
}

function isUsable(client: Redis): boolean {
  return client.status === 'ready' && client.stream.writable;
}

function destroyClient(client: Redis): void {
  if (client.stream) client.stream.destroy();
  else if (client.status !== 'end') client.disconnect();
}

import type { AddressInfo } from 'node:net';
import { fastify, type FastifyInstance, type FastifyPluginAsync } from 'fastify';
import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import { checkAccessRules } from './access-check';
import type { ServerConfig, ServerMode } from './config';
import { addDevPages } from './dev/pages';
import { RequestPipeline } from './request-pipeline';
import { expressMiddleware } from './http/express';
import { fastifyPlugin } from './http/fastify';
import type { ExpressMiddleware, FastifyMountOptions } from './http/mount';
import type { ServerParts } from './parts';
import { Sockets } from './socket/sockets';

/** Where `app.listen` accepts connections. */
export interface ListenOptions {
  /**
   * The TCP port. 0 picks a free one.
   *
   * @defaultValue The `PORT` environment variable, or else 4000
   */
  readonly port?: number;
  /**
   * The address to bind. Use `'0.0.0.0'` to accept connections from other machines.
   *
   * @defaultValue `'127.0.0.1'`
   */
  readonly host?: string;
}

/** Where a server that has started can be reached. */
export interface Listening {
  /** The URL of the GraphQL endpoint. */
  readonly url: string;
  /** The port that was bound, which is useful after asking for port 0. */
  readonly port: number;
}

export interface Server {
  listen(options?: ListenOptions): Promise<Listening>;
  /** Stops taking connections, and waits for the requests in flight. It leaves the stores open. */
  close(): Promise<void>;
  readonly fastifyPlugin: FastifyPluginAsync<FastifyMountOptions>;
  readonly expressMiddleware: ExpressMiddleware;
}

/** How long a client may take to send its request. */
const RECEIVE_TIMEOUT_MS = 60_000;
const LINGER_MS = 5000;

/** Throws `SetupError` for a mistake in the configuration. */
export function createServer(
  parts: ServerParts,
  config: ServerConfig,
  mode: ServerMode = 'library',
): Server {
  const pipeline = new RequestPipeline(parts, config, mode);
  checkAccessRules(parts, config, mode);
  const sockets = new Sockets(pipeline, parts.api.schema, parts.logger);
  const plugin = fastifyPlugin(parts, config, pipeline, sockets);
  const listeners: FastifyInstance[] = [];
  let closing: Promise<void> | undefined;

  async function listen({
    port = defaultPort(),
    host = '127.0.0.1',
  }: ListenOptions = {}): Promise<Listening> {
    const app = fastify({
      requestTimeout: RECEIVE_TIMEOUT_MS,
      return503OnClosing: false,
      pluginTimeout: 0,
    });
    if (mode === 'dev') addDevPages(app, parts, config);
    await app.register(plugin, { monitoring: true });
    await app.listen({ port, host }).catch((cause: NodeJS.ErrnoException) => {
      const reason = cause.code === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
      throw new SetupError(
        `Cannot listen on ${host}:${port}: ${reason}. Choose another port or host.`,
        { cause },
      );
    });
    listeners.push(app);
    const bound = (app.server.address() as AddressInfo).port;
    return {
      url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}/graphql`,
      port: bound,
    };
  }

  async function close(): Promise<void> {
    // Fastify runs `preClose`, which drains, before it stops accepting connections.
    const ended = listeners.map(({ server }) => new Promise((resolve) => server.close(resolve)));
    await pipeline.drain();
    // Only responses that are being sent remain, and clients that never finish their requests.
    const forceClose = setTimeout(
      () => listeners.forEach(({ server }) => server.closeAllConnections()),
      LINGER_MS,
    );
    const sweeper = setInterval(
      () => listeners.forEach(({ server }) => server.closeIdleConnections()),
      50,
    );
    await Promise.all([sockets.close(), ...ended]);
    clearTimeout(forceClose);
    clearInterval(sweeper);
    await Promise.all(listeners.map((app) => app.close()));
    await pipeline.operations.stop();
  }

  return {
    listen,
    close() {
      closing ??= close();
      return closing;
    },
    fastifyPlugin: plugin,
    expressMiddleware: expressMiddleware(pipeline, sockets),
  };
}

function defaultPort(): number {
  const text = process.env.PORT || '4000';
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new SetupError(`PORT is "${text}". Set it to a number from 0 to 65535.`);
}

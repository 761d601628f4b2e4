import type { IncomingMessage, Server, ServerResponse } from 'node:http';

/** Options for `fastify.register`, beside Fastify's own `prefix`. */
export interface FastifyMountOptions {
  /** Default `/graphql`. */
  readonly path?: string;
  /** Adds `/healthz`, `/readyz` and `/metrics`. */
  readonly monitoring?: boolean;
}

/** Answers at the path that it is mounted on, or at `/graphql` below that. */
export interface ExpressMiddleware {
  (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void;
  /** Serves graphql-ws too, as middleware never sees a WebSocket being opened. */
  attachWebSocket(server: Server, path?: string): void;
}

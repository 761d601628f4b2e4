import type { IncomingMessage, Server, ServerResponse } from 'node:http';

/** The options to pass to `fastify.register` with the plugin, besides Fastify's own `prefix`. */
export interface FastifyMountOptions {
  /**
   * The path of the GraphQL endpoint.
   *
   * @defaultValue `'/graphql'`
   */
  readonly path?: string;
  /**
   * Whether to add the routes `/healthz`, `/readyz` and `/metrics`.
   *
   * @defaultValue false
   */
  readonly monitoring?: boolean;
}

/**
 * Express middleware that serves the API at the path that it is mounted on, or at `/graphql` below
 * that path.
 */
export interface ExpressMiddleware {
  /** Responds to a request for the API, and passes any other request to `next`. */
  (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): void;
  /**
   * Serves subscriptions and other operations over WebSocket, with the graphql-ws protocol. This is
   * a separate call because Express does not pass WebSocket upgrades to middleware.
   *
   * @param server - The HTTP server that the Express app listens with.
   * @param path - The full path of the endpoint, by default `/graphql`.
   */
  attachWebSocket(server: Server, path?: string): void;
}

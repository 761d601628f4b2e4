import { randomUUID } from 'node:crypto';
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { parse, type ExecutionResult, type GraphQLSchema } from 'graphql';
import { CloseCode, handleProtocols, makeServer } from 'graphql-ws';
import { WebSocketServer, type WebSocket } from 'ws';
import type { Logger } from '../../errors/logger';
import { markInexactNumbers } from '../../text/exact-json';
import type { RequestPipeline } from '../request-pipeline';
import { describeError } from '../observe/describe-error';
import { Connection, GOING_AWAY } from './connection';
import { SocketBudget, SocketMemory } from './memory';
import { sizeOfSocket } from './sizes';
import { FrameChannel } from './frame-channel';

const KEEP_ALIVE_MS = 15_000;
const CLOSE_WAIT_MS = 1000;

/** The graphql-ws protocol on any number of HTTP servers. */
export class Sockets {
  private readonly server: WebSocketServer;
  private readonly protocol: ReturnType<typeof makeServer<undefined, Connection>>;
  private readonly budget: SocketBudget;
  private readonly detachers: (() => void)[] = [];

  constructor(
    private readonly pipeline: RequestPipeline,
    schema: GraphQLSchema,
    private readonly logger: Logger,
  ) {
    const maxPayload = Math.min(pipeline.limits.maxBodyBytes, 2 ** 31 - 1);
    this.budget = new SocketBudget(pipeline.limits);
    this.server = new WebSocketServer({
      noServer: true,
      maxPayload,
      handleProtocols,
      autoPong: false,
    });
    // graphql-ws only carries the messages. The operation runs in `onSubscribe`, and its result is
    // passed to `execute` as the root value of this placeholder document.
    const document = parse('{ __typename }');
    this.protocol = makeServer<undefined, Connection>({
      onConnect: ({ extra, connectionParams }) => extra.authenticate(connectionParams),
      onSubscribe: async ({ extra, subscriptions }, id, payload) => {
        const outcome = await extra.run(payload, () => !(id in subscriptions));
        return Array.isArray(outcome) ? outcome : { schema, document, rootValue: outcome };
      },
      execute: ({ rootValue }) => rootValue as ExecutionResult,
      onNext: (_context, _id, _payload, _args, result) => result as never,
    });
  }

  attach(httpServer: Server, path: string): void {
    const onUpgrade = (request: IncomingMessage, stream: Duplex, head: Buffer): void => {
      if (request.url?.split('?')[0] !== path) {
        if (httpServer.listenerCount('upgrade') === 1) rejectUpgrade(stream, '404 Not Found');
      } else if (this.pipeline.isDraining) rejectUpgrade(stream, '503 Service Unavailable');
      else if (!this.pipeline.origins.admits(request.headers)) {
        rejectUpgrade(stream, '403 Forbidden');
      } else this.accept(request, stream, head);
    };
    httpServer.on('upgrade', onUpgrade);
    this.detachers.push(() => httpServer.off('upgrade', onUpgrade));
  }

  async close(): Promise<void> {
    for (const socket of this.server.clients) socket.close(GOING_AWAY, 'The server is stopping');
    const forceClose = setTimeout(
      () => this.server.clients.forEach((socket) => socket.terminate()),
      CLOSE_WAIT_MS,
    );
    await new Promise((resolve) => this.server.close(resolve));
    clearTimeout(forceClose);
    for (const detach of this.detachers.splice(0)) detach();
  }

  private accept(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    if (stream.destroyed) return;
    const memory = new SocketMemory(this.budget);
    try {
      stream.once('close', memory.chargeTotal(sizeOfSocket(request), 'intake'));
    } catch (refusal) {
      this.pipeline.operations.refuse(refusal, randomUUID(), performance.now());
      return rejectUpgrade(stream, '503 Service Unavailable');
    }
    this.server.handleUpgrade(request, stream, head, (socket) =>
      this.serve(socket, request, new FrameChannel(socket, stream, memory), memory),
    );
  }

  private serve(
    socket: WebSocket,
    request: IncomingMessage,
    channel: FrameChannel,
    memory: SocketMemory,
  ): void {
    const connection = new Connection(this.pipeline, socket, request, channel, memory);
    const fail = (error: unknown): void => {
      this.logger.error({ error: describeError(error) }, 'A WebSocket message failed');
      connection.close(CloseCode.InternalServerError, 'Internal server error');
    };
    const closed = this.protocol.opened(
      {
        protocol: socket.protocol,
        send: (data) => channel.send(data),
        close: (code = GOING_AWAY, reason = '') => connection.close(code, reason.slice(0, 30)),
        onMessage: (handle) =>
          socket.on('message', (data: Buffer) => {
            connection.receive(data, (text) => handle(markInexactNumbers(text))).catch(fail);
          }),
      },
      connection,
    );
    // ws closes the socket itself after a bad or oversized frame.
    socket.on('error', () => undefined);
    socket.once('close', (code, reason) => void closed(code, String(reason)).catch(fail));
    keepAlive(socket);
  }
}

function keepAlive(socket: WebSocket): void {
  let gotPong = true;
  const timer = setInterval(() => {
    if (!gotPong) return socket.terminate();
    gotPong = false;
    socket.ping();
  }, KEEP_ALIVE_MS);
  socket.on('pong', () => {
    gotPong = true;
  });
  socket.once('close', () => clearInterval(timer));
}

function rejectUpgrade(stream: Duplex, status: string): void {
  stream.on('error', () => undefined);
  stream.end(`HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`, () =>
    stream.destroy(),
  );
}

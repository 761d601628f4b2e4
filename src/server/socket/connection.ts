import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { GraphQLError, type FormattedExecutionResult } from 'graphql';
import {
  CloseCode,
  MessageType,
  parseMessage,
  stringifyMessage,
  type SubscribePayload,
} from 'graphql-ws';
import type { WebSocket } from 'ws';
import type { AccessContext } from '../../model/access';
import { sizeOfValue } from '../../query/memory/sizes';
import type { RequestPipeline } from '../request-pipeline';
import { LONGEST_TIMER_MS } from '../limits/deadline';
import { pastLimit } from '../limits/limits';
import type { Answer, Exchange } from '../operation/exchange';
import { idempotencyKeyOf, paramsOf } from '../operation/params';
import { Refusal } from '../refusal';
import type { Release, SocketMemory } from './memory';
import { OPERATION_BYTES, sizeOfMessage } from './sizes';
import { TRY_AGAIN_LATER, type FrameChannel } from './frame-channel';

/**
 * A message that takes no more than this is always read, so that a client at its limit can complete
 * operations.
 */
const SMALL_MESSAGE_BYTES = 2048;
export const GOING_AWAY = 1001;

export type Outcome = FormattedExecutionResult | AsyncGenerator<FormattedExecutionResult>;

/** One client's WebSocket: its caller, and the operations that it has open. */
export class Connection {
  private caller?: AccessContext;
  private expiry?: NodeJS.Timeout;
  private readonly open = new Set<AbortController>();

  constructor(
    private readonly pipeline: RequestPipeline,
    private readonly socket: WebSocket,
    private readonly request: IncomingMessage,
    private readonly channel: FrameChannel,
    private readonly memory: SocketMemory,
  ) {
    socket.once('close', () => this.release());
  }

  /** Charges a message's memory until it is handled, which for a subscription is when it ends. */
  async receive(data: Buffer, handle: (text: string) => Promise<void>): Promise<void> {
    if (this.socket.readyState !== this.socket.OPEN) return;
    const text = data.toString();
    const bytes = sizeOfMessage(data, text);
    let release: Release;
    try {
      release =
        bytes <= SMALL_MESSAGE_BYTES
          ? this.memory.chargeUnchecked(bytes)
          : this.memory.charge(bytes, 'intake');
    } catch (refusal) {
      return this.refuseMessage(text, refusal);
    }
    try {
      await handle(text);
    } finally {
      release();
    }
  }

  async authenticate(connectionParams: Readonly<Record<string, unknown>> = {}): Promise<boolean> {
    const authorization = authorizationIn(connectionParams) ?? this.request.headers.authorization;
    const headers = { ...this.request.headers, authorization };
    try {
      this.socket.once('close', this.memory.charge(sizeOfValue(connectionParams), 'intake'));
      this.caller = await this.pipeline.admit({ headers, raw: this.request, connectionParams });
    } catch (error) {
      const { result, status } = this.pipeline.operations.refuse(
        error,
        randomUUID(),
        performance.now(),
      );
      const code = status === 401 || status === 403 ? CloseCode.Forbidden : TRY_AGAIN_LATER;
      this.close(code, String(result.errors?.[0]?.extensions?.code));
      return false;
    }
    this.closeAtExpiry();
    return true;
  }

  /** Returns the result or the stream of results, or errors if the operation could not start. */
  async run(
    payload: SubscribePayload,
    isCancelled: () => boolean,
  ): Promise<Outcome | GraphQLError[]> {
    const { pipeline, request, caller } = this;
    const requestId = randomUUID();
    const startedAt = performance.now();
    const controller = new AbortController();
    const charges: Release[] = [];
    let answer: Answer;
    pipeline.enter();
    try {
      if (!caller || this.socket.readyState !== this.socket.OPEN || pipeline.isDraining) {
        throw new Refusal(503, 'STORE_UNAVAILABLE', 'This connection is closing. Connect again.');
      }
      if (this.open.size >= pipeline.limits.maxSocketOperations) {
        const problem = 'This WebSocket would have more open operations than';
        throw pastLimit(pipeline.limits, 'maxSocketOperations', problem, 'Complete some first.');
      }
      pipeline.rate.charge(request, caller.user, 1);
      charges.push(this.memory.charge(OPERATION_BYTES, 'intake'));
      this.open.add(controller);
      const params = paramsOf(payload);
      const endsAt = startedAt + pipeline.limits.maxRequestMs;
      answer = await pipeline.operations.run(
        params,
        {
          requestId,
          caller,
          request,
          method: 'WS',
          search: '',
          endsAt,
          signal: controller.signal,
          isCancelled,
          holdDocument: (document) =>
            charges.push(this.memory.share(document, ({ bytes }) => bytes, 'intake')),
          holdEvent: this.holdEvent,
          spentCost: 0,
        },
        idempotencyKeyOf(params.extensions?.idempotencyKey),
      );
    } catch (error) {
      answer = pipeline.operations.refuse(error, requestId, startedAt);
    } finally {
      // graphql-ws sends the result a few microtasks later, and a shutdown must not close the
      // socket before then.
      setImmediate(() => pipeline.leave());
    }
    const release = (): void => charges.splice(0).forEach((giveBack) => giveBack());
    if (answer.events) return this.stream(answer.events, controller, requestId, release);
    release();
    this.open.delete(controller);
    const { data, errors } = answer.result;
    return data === undefined && errors?.length ? errors.map(asGraphqlError) : answer.result;
  }

  close(code: number, reason: string): void {
    this.socket.close(code, reason);
    this.release();
  }

  private readonly holdEvent: Exchange['holdEvent'] = (event) =>
    this.memory.share(event, sizeOfValue, 'delivery');

  /**
   * Rejects a message that does not fit in memory. A `subscribe` message gets an error. The
   * protocol has no error reply to other messages, so they close the connection.
   */
  private refuseMessage(text: string, refusal: unknown): void {
    const { errors = [] } = this.pipeline.operations.refuse(
      refusal,
      randomUUID(),
      performance.now(),
    ).result;
    const id = this.caller && operationIdIn(text);
    if (id === undefined) this.close(TRY_AGAIN_LATER, 'LIMIT_EXCEEDED');
    else {
      this.channel.send(
        stringifyMessage<MessageType.Error>({ id, type: MessageType.Error, payload: errors }),
      );
    }
  }

  /**
   * Formats a subscription's events for graphql-ws. It is not a generator function, because a
   * generator's `return` would wait for a pending event that may never come.
   */
  private stream(
    events: NonNullable<Answer['events']>,
    controller: AbortController,
    requestId: string,
    onEnd: Release,
  ): Outcome {
    const { errors } = this.pipeline.operations;
    const end = (): IteratorReturnResult<undefined> => {
      this.open.delete(controller);
      controller.abort();
      return { done: true, value: undefined };
    };
    const release = (): void => {
      events.return?.().catch(() => undefined);
      onEnd();
    };
    if (controller.signal.aborted) release();
    else controller.signal.addEventListener('abort', release);
    const stream = {
      [Symbol.asyncIterator]: () => stream,
      [Symbol.toStringTag]: 'AsyncGenerator',
      return: () => Promise.resolve(end()),
      next: async () => {
        // Backpressure: until the client has read what it was sent, further events stay in the
        // subscriber's queue, which drops a client that is slow for too long.
        if (this.socket.bufferedAmount > 0) await this.channel.flushed;
        if (controller.signal.aborted) return end();
        try {
          const event = await events.next();
          return event.done ? end() : { done: false, value: errors.result(event.value, requestId) };
        } catch (error) {
          const wasEnded = controller.signal.aborted;
          const done = end();
          return wasEnded ? done : { done: false, value: errors.refuse(error, requestId).result };
        }
      },
    };
    return stream as unknown as Outcome;
  }

  private closeAtExpiry(): void {
    const expiresAt = this.caller?.user?.exp;
    if (typeof expiresAt !== 'number' || this.socket.readyState !== this.socket.OPEN) return;
    const remainingMs = expiresAt * 1000 - Date.now();
    if (remainingMs <= 0) this.close(CloseCode.Forbidden, 'The token has expired');
    else {
      this.expiry = setTimeout(() => this.closeAtExpiry(), Math.min(remainingMs, LONGEST_TIMER_MS));
    }
  }

  private release(): void {
    clearTimeout(this.expiry);
    for (const controller of this.open) controller.abort();
    this.open.clear();
  }
}

/**
 * Browsers cannot set headers on a WebSocket, so clients put the token in the connection
 * parameters.
 */
function authorizationIn(params: Readonly<Record<string, unknown>>): string | undefined {
  for (const place of [params, Object(params.headers) as typeof params]) {
    const value = place.authorization ?? place.Authorization;
    if (typeof value === 'string') return value;
  }
  return typeof params.token === 'string' ? `Bearer ${params.token}` : undefined;
}

function operationIdIn(text: string): string | undefined {
  try {
    const message = parseMessage(text);
    return message.type === MessageType.Subscribe ? message.id : undefined;
  } catch {
    return undefined;
  }
}

/** graphql-ws wants `GraphQLError`s, so this wraps an error that is already formatted. */
function asGraphqlError(
  formatted: NonNullable<FormattedExecutionResult['errors']>[number],
): GraphQLError {
  return Object.assign(new GraphQLError(formatted.message), { toJSON: () => formatted });
}

import type { CallContext } from '../query/reader';
import { untilAborted } from './calls';

/** Gives an outcome for each input, in order. A promise among them is waited for by its own caller alone. */
type Send<BatchKey, Input, Output> = (
  inputs: Input[],
  context: CallContext,
  batchKey: BatchKey,
) => Promise<(Output | Promise<Output>)[]>;

export interface BatcherOptions<Input> {
  /** The weight that one trip carries. A call that is heavier by itself goes alone. */
  readonly most: number;
  readonly weigh?: (input: Input) => number;
  /** The trip may commit something, so a caller whose signal fires still waits to learn of it. */
  readonly committing?: boolean;
}

interface PendingCall<Input, Output> {
  readonly input: Input;
  readonly context: CallContext;
  resolve(output: Output | Promise<Output>): void;
  reject(error: unknown): void;
}

interface Queue<Input, Output> {
  waiting: PendingCall<Input, Output>[];
  weight: number;
  inFlight: number;
  isDue: boolean;
  timer?: NodeJS.Timeout;
}

/** How long calls wait for the trip before theirs, which may be far away, or stuck. */
const MAX_WAIT_MS = 5;

/**
 * Lets the calls of a lane that come together, or while a trip is under way, share a round trip: most of a small call's
 * cost is the trip. Each is sent after it was made, so its answer is no older than if it had gone alone.
 */
export class RequestBatcher<BatchKey, Input, Output> {
  private readonly queues = new Map<BatchKey, Queue<Input, Output>>();

  constructor(
    private readonly send: Send<BatchKey, Input, Output>,
    private readonly options: BatcherOptions<Input>,
  ) {}

  join(batchKey: BatchKey, input: Input, context: CallContext): Promise<Output> {
    const { most, weigh, committing } = this.options;
    const { signal } = context;
    const outcome = new Promise<Output>((resolve, reject) => {
      signal?.throwIfAborted();
      let queue = this.queues.get(batchKey);
      if (!queue) this.queues.set(batchKey, (queue = { waiting: [], weight: 0, inFlight: 0, isDue: false }));
      const weight = weigh?.(input) ?? 1;
      if (queue.weight + weight > most) this.flush(batchKey, queue);
      queue.waiting.push({ input, context, resolve, reject });
      queue.weight += weight;
      if (queue.inFlight === 0) this.flushSoon(batchKey, queue);
      else queue.timer ??= setTimeout(() => this.flush(batchKey, queue), MAX_WAIT_MS);
    });
    return committing ? outcome : untilAborted(outcome, signal);
  }

  /** Once the requests that have already arrived have had their turn. */
  private flushSoon(batchKey: BatchKey, queue: Queue<Input, Output>): void {
    if (queue.isDue) return;
    queue.isDue = true;
    setImmediate(() => {
      queue.isDue = false;
      this.flush(batchKey, queue);
    });
  }

  private flush(batchKey: BatchKey, queue: Queue<Input, Output>): void {
    const calls = queue.waiting;
    if (calls.length === 0) return;
    clearTimeout(queue.timer);
    queue.timer = undefined;
    queue.waiting = [];
    queue.weight = 0;
    void this.dispatch(batchKey, queue, calls);
  }

  private async dispatch(
    batchKey: BatchKey,
    queue: Queue<Input, Output>,
    calls: readonly PendingCall<Input, Output>[],
  ): Promise<void> {
    queue.inFlight++;
    try {
      const inputs = calls.map(({ input }) => input);
      const outputs = await this.send(inputs, jointContext(calls), batchKey);
      calls.forEach((call, index) => call.resolve(outputs[index] as Output));
    } catch (error) {
      for (const call of calls) call.reject(error);
    }
    queue.inFlight--;
    if (queue.waiting.length > 0) this.flushSoon(batchKey, queue);
    else if (queue.inFlight === 0) this.queues.delete(batchKey);
  }
}

/** It has no signal, since one caller that gives up must not fail the others. */
function jointContext(calls: readonly Pick<PendingCall<unknown, never>, 'context'>[]): CallContext {
  const maxBatchBytes = calls.find(({ context }) => context.maxBatchBytes)?.context.maxBatchBytes;
  if (!calls.some(({ context }) => context.onStatement)) return { maxBatchBytes };
  const listeners = new Set(calls.map(({ context }) => context.onStatement));
  return { maxBatchBytes, onStatement: (statement) => listeners.forEach((listener) => listener?.(statement)) };
}

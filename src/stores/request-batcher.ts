import type { CallContext } from '../query/reader';
import { untilAborted } from './calls';

/**
 * Returns a result for each input, in order. A promise among them is awaited only by its own
 * caller.
 */
type Send<BatchKey, Input, Output> = (
  inputs: Input[],
  context: CallContext,
  batchKey: BatchKey,
) => Promise<(Output | Promise<Output>)[]>;

export interface BatcherOptions<Input> {
  /** The largest total weight of a batch. A call that exceeds it is sent alone. */
  readonly maxWeight: number;
  readonly weigh?: (input: Input) => number;
  /** The batch may commit a write, so a caller whose signal fires still waits for the outcome. */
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

/** How long queued calls wait for the previous batch, which may be slow or stuck. */
const MAX_WAIT_MS = 5;

/**
 * Combines calls with the same batch key into one round trip, which is most of a small call's cost.
 * It batches those that arrive together, or while another batch is in flight. A call never joins a
 * batch that was already sent, so its result is as fresh as if it had been sent alone.
 */
export class RequestBatcher<BatchKey, Input, Output> {
  private readonly queues = new Map<BatchKey, Queue<Input, Output>>();

  constructor(
    private readonly send: Send<BatchKey, Input, Output>,
    private readonly options: BatcherOptions<Input>,
  ) {}

  join(batchKey: BatchKey, input: Input, context: CallContext): Promise<Output> {
    const { maxWeight, weigh, committing } = this.options;
    const { signal } = context;
    const outcome = new Promise<Output>((resolve, reject) => {
      signal?.throwIfAborted();
      const queue = this.queueFor(batchKey);
      const weight = weigh?.(input) ?? 1;
      if (queue.weight + weight > maxWeight) this.flush(batchKey, queue);
      queue.waiting.push({ input, context, resolve, reject });
      queue.weight += weight;
      if (queue.inFlight === 0) this.flushSoon(batchKey, queue);
      else queue.timer ??= setTimeout(() => this.flush(batchKey, queue), MAX_WAIT_MS);
    });
    return committing ? outcome : untilAborted(outcome, signal);
  }

  private queueFor(batchKey: BatchKey): Queue<Input, Output> {
    let queue = this.queues.get(batchKey);
    if (!queue) {
      queue = { waiting: [], weight: 0, inFlight: 0, isDue: false };
      this.queues.set(batchKey, queue);
    }
    return queue;
  }

  /** Flushes once the I/O events that are already pending have had a chance to add their calls. */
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

/**
 * Merges the callers' contexts. The result has no signal, since one caller that cancels must not
 * fail the others.
 */
function jointContext(calls: readonly Pick<PendingCall<unknown, never>, 'context'>[]): CallContext {
  const maxBatchBytes = calls.find(({ context }) => context.maxBatchBytes)?.context.maxBatchBytes;
  if (!calls.some(({ context }) => context.onStatement)) return { maxBatchBytes };
  const listeners = new Set(calls.map(({ context }) => context.onStatement));
  return {
    maxBatchBytes,
    onStatement: (statement) => listeners.forEach((listener) => listener?.(statement)),
  };
}

import type { CallContext } from '../query/reader';
import { untilAborted } from './calls';

/** Gives an outcome for each input, in order. A promise among them is waited for by its own caller alone. */
type Send<Lane, Input, Output> = (
  inputs: Input[],
  context: CallContext,
  lane: Lane,
) => Promise<(Output | Promise<Output>)[]>;

export interface TripOptions<Input> {
  /** The weight that one trip carries. A call that is heavier by itself goes alone. */
  readonly most: number;
  readonly weigh?: (input: Input) => number;
  /** The trip may commit something, so a caller whose signal fires still waits to learn of it. */
  readonly committing?: boolean;
}

interface Rider<Input, Output> {
  readonly input: Input;
  readonly context: CallContext;
  resolve(output: Output | Promise<Output>): void;
  reject(error: unknown): void;
}

interface Line<Input, Output> {
  waiting: Rider<Input, Output>[];
  weight: number;
  underWay: number;
  isDue: boolean;
  patience?: NodeJS.Timeout;
}

/** How long calls wait for the trip before theirs, which may be far away, or stuck. */
const PATIENCE_MS = 5;

/**
 * Lets the calls of a lane that come together, or while a trip is under way, share a round trip: most of a small call's
 * cost is the trip. Each is sent after it was made, so its answer is no older than if it had gone alone.
 */
export class SharedTrips<Lane, Input, Output> {
  private readonly lines = new Map<Lane, Line<Input, Output>>();

  constructor(
    private readonly send: Send<Lane, Input, Output>,
    private readonly options: TripOptions<Input>,
  ) {}

  join(lane: Lane, input: Input, context: CallContext): Promise<Output> {
    const { most, weigh, committing } = this.options;
    const { signal } = context;
    const outcome = new Promise<Output>((resolve, reject) => {
      signal?.throwIfAborted();
      let line = this.lines.get(lane);
      if (!line) this.lines.set(lane, (line = { waiting: [], weight: 0, underWay: 0, isDue: false }));
      const weight = weigh?.(input) ?? 1;
      if (line.weight + weight > most) this.leave(lane, line);
      line.waiting.push({ input, context, resolve, reject });
      line.weight += weight;
      if (line.underWay === 0) this.leaveSoon(lane, line);
      else line.patience ??= setTimeout(() => this.leave(lane, line), PATIENCE_MS);
    });
    return committing ? outcome : untilAborted(outcome, signal);
  }

  /** Once the requests that have already arrived have had their turn. */
  private leaveSoon(lane: Lane, line: Line<Input, Output>): void {
    if (line.isDue) return;
    line.isDue = true;
    setImmediate(() => {
      line.isDue = false;
      this.leave(lane, line);
    });
  }

  private leave(lane: Lane, line: Line<Input, Output>): void {
    const riders = line.waiting;
    if (riders.length === 0) return;
    clearTimeout(line.patience);
    line.patience = undefined;
    line.waiting = [];
    line.weight = 0;
    void this.travel(lane, line, riders);
  }

  private async travel(lane: Lane, line: Line<Input, Output>, riders: readonly Rider<Input, Output>[]): Promise<void> {
    line.underWay++;
    try {
      const inputs = riders.map(({ input }) => input);
      const outputs = await this.send(inputs, jointContext(riders), lane);
      riders.forEach((rider, index) => rider.resolve(outputs[index] as Output));
    } catch (error) {
      for (const rider of riders) rider.reject(error);
    }
    line.underWay--;
    if (line.waiting.length > 0) this.leaveSoon(lane, line);
    else if (line.underWay === 0) this.lines.delete(lane);
  }
}

/** It has no signal, since one caller that gives up must not fail the others. */
function jointContext(riders: readonly Pick<Rider<unknown, never>, 'context'>[]): CallContext {
  const maxBatchBytes = riders.find(({ context }) => context.maxBatchBytes)?.context.maxBatchBytes;
  if (!riders.some(({ context }) => context.onStatement)) return { maxBatchBytes };
  const listeners = new Set(riders.map(({ context }) => context.onStatement));
  return { maxBatchBytes, onStatement: (statement) => listeners.forEach((listener) => listener?.(statement)) };
}

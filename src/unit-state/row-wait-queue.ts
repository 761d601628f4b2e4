import type { EntityModel, Row } from '../model/model';
import { keyId } from '../model/values/identity';

/** A holder that keeps others waiting for this long in one attempt loses its turn. */
const MAX_TURN_MS = 3000;
/**
 * A queue that never empties would starve other processes, so after `MAX_BUSY_MS` it pauses for
 * about as long as they back off.
 */
const MAX_BUSY_MS = 500;
const PAUSE_MS = 60;

interface Queue {
  /** The unit whose turn it is. There is none during a pause. */
  holder: RowWaitQueue | undefined;
  readonly waiting: { readonly rowQueue: RowWaitQueue; readonly admit: () => void }[];
  busySince: number;
  timer?: NodeJS.Timeout;
}

export type RowQueues = Map<string, Queue>;

export function rowName(entity: EntityModel, row: Row): string {
  return `${entity.name} ${keyId(entity, row)}`;
}

/**
 * Lets the units of one process take turns at a contended row, in order of arrival, where they
 * would otherwise abort each other. It is only an optimisation: no guarantee rests on it, so a turn
 * can be revoked and nothing can deadlock.
 */
export class RowWaitQueue {
  private readonly held = new Set<string>();
  private waited = false;

  constructor(private readonly queues: RowQueues) {}

  /** Resolves to whether it had to wait. */
  async take(rows: readonly string[]): Promise<boolean> {
    let waited = false;
    for (const row of [...rows].sort()) {
      const queue = this.queues.get(row);
      if (!queue) {
        this.queues.set(row, { holder: this, waiting: [], busySince: performance.now() });
      } else if (queue.holder === this) {
        this.limitTurn(row, queue);
      } else {
        waited = true;
        // Later rows are released before waiting, so that units cannot wait for each other in a
        // cycle.
        this.release((other) => other > row);
        await new Promise<void>((admit) => {
          queue.waiting.push({ rowQueue: this, admit });
          if (!queue.timer) this.limitTurn(row, queue);
        });
      }
      this.held.add(row);
    }
    this.waited ||= waited;
    return waited;
  }

  /**
   * Whether there was a wait since the last call, after which backing off would only waste the
   * turn.
   */
  justWaited(): boolean {
    const { waited } = this;
    this.waited = false;
    return waited;
  }

  release(which: (row: string) => boolean = () => true): void {
    for (const row of this.held) {
      if (!which(row)) continue;
      this.held.delete(row);
      const queue = this.queues.get(row);
      if (queue?.holder === this) this.passOn(row, queue);
    }
  }

  private limitTurn(row: string, queue: Queue): void {
    clearTimeout(queue.timer);
    queue.timer =
      queue.waiting.length > 0 ? setTimeout(() => this.passOn(row, queue), MAX_TURN_MS) : undefined;
  }

  private passOn(row: string, queue: Queue): void {
    clearTimeout(queue.timer);
    const [next] = queue.waiting;
    if (!next) {
      this.queues.delete(row);
    } else if (queue.holder && performance.now() - queue.busySince > MAX_BUSY_MS) {
      queue.holder = undefined;
      queue.busySince = performance.now() + PAUSE_MS;
      queue.timer = setTimeout(() => this.passOn(row, queue), PAUSE_MS);
    } else {
      queue.waiting.shift();
      queue.holder = next.rowQueue;
      this.limitTurn(row, queue);
      next.admit();
    }
  }
}

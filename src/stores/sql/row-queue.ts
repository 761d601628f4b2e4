import type { MemoryAccount } from '../../query/memory/account';
import { BATCH_BYTES, CHARGE_STEP_BYTES, sizeOfRow } from '../../query/memory/sizes';
import { STREAM_BATCH } from './runner';

/** A connection that can stop reading from its socket. */
export interface Pausable {
  pause(): void;
  resume(): void;
}

/**
 * Turns the rows that a driver pushes into batches, and pauses the connection while the consumer is
 * behind. Waiting rows are charged to `memory`, and a batch ends early when they do not fit.
 */
export class RowQueue {
  /**
   * Whether a statement has been sent and has not ended. Its connection can then do nothing else.
   */
  isBusy = false;
  private rows: unknown[][] = [];
  private bytes = 0;
  private charged = 0;
  private isOverBudget = false;
  private wake = (): void => undefined;

  constructor(
    private readonly connection: Pausable,
    private readonly memory: MemoryAccount | undefined,
    private readonly maxRows = STREAM_BATCH,
  ) {}

  readonly push = (row: unknown[]): void => {
    this.rows.push(row);
    this.bytes += sizeOfRow(row);
    this.charge();
    if (!this.isFull) return;
    this.connection.pause();
    this.wake();
  };

  /** The rows that are pushed until `statement` settles. It returns their number. */
  async *batchesUntil(
    statement: Promise<unknown>,
    signal?: AbortSignal,
  ): AsyncGenerator<unknown[][], number> {
    const end = (): void => {
      this.isBusy = false;
      this.wake();
    };
    this.isBusy = true;
    statement.then(end, end);
    let count = 0;
    try {
      while (this.isBusy || this.rows.length > 0) {
        if (this.isBusy && !this.isFull) {
          await new Promise<void>((resolve) => {
            this.wake = resolve;
          });
        }
        signal?.throwIfAborted();
        if (!this.isBusy) await statement;
        const { isFull } = this;
        const rows = this.take();
        count += rows.length;
        if (rows.length > 0) yield rows;
        if (isFull && !this.isFull) this.connection.resume();
      }
    } finally {
      this.take();
    }
    await statement;
    return count;
  }

  private get isFull(): boolean {
    return this.rows.length >= this.maxRows || this.bytes >= BATCH_BYTES || this.isOverBudget;
  }

  private charge(): void {
    const uncharged = this.bytes - this.charged;
    if (!this.memory || uncharged < CHARGE_STEP_BYTES) return;
    if (this.memory.tryCharge(uncharged)) this.charged = this.bytes;
    else this.isOverBudget = true;
  }

  /** Empties the queue. The consumer charges for the rows that it keeps. */
  private take(): unknown[][] {
    const { rows } = this;
    this.memory?.release(this.charged);
    this.rows = [];
    this.bytes = 0;
    this.charged = 0;
    this.isOverBudget = false;
    return rows;
  }
}

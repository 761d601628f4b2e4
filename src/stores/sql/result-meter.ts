import type { MemoryAccount } from '../../query/memory/account';
import { BATCH_BYTES, CHARGE_STEP_BYTES, sizeOfRow } from '../../query/memory/sizes';
import type { SqlResult, SqlStatement } from './runner';

/**
 * Up to this much past a full result is read and dropped, which costs less than a new connection.
 */
const DRAINED_BYTES = 2 ** 20;
const LARGE_ROW_BYTES = 16 * 1024;

/**
 * Counts the rows of one result as a driver returns them, against its statement's `maxBytes` and
 * the caller's memory.
 */
export class ResultMeter {
  isFull = false;
  private bytes = 0;
  private rows = 0;
  private dropped = 0;
  private charged = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly memory?: MemoryAccount,
    private readonly expectsSmallRows = false,
  ) {}

  /** Returns a meter if the statement has a `maxBytes`. */
  static of(
    { maxBytes, expectsSmallRows }: Partial<SqlStatement>,
    memory?: MemoryAccount,
  ): ResultMeter | undefined {
    return maxBytes === undefined ? undefined : new ResultMeter(maxBytes, memory, expectsSmallRows);
  }

  /**
   * Whether so much has arrived since the meter filled that it is cheaper to stop the statement.
   */
  get isFlooded(): boolean {
    return this.dropped > DRAINED_BYTES;
  }

  /**
   * False from the first row that does not fit. The result is then `truncated`, and its rows are of
   * no use.
   */
  admits(row: readonly unknown[]): boolean {
    if (this.isFull) {
      this.dropped += sizeOfRow(row);
      return false;
    }
    this.bytes += sizeOfRow(row);
    const uncharged = this.bytes - this.charged;
    this.rows++;
    const areLarge =
      this.expectsSmallRows && this.bytes > BATCH_BYTES && this.bytes > this.rows * LARGE_ROW_BYTES;
    if (this.bytes <= this.maxBytes && !areLarge) {
      if (uncharged < CHARGE_STEP_BYTES || !this.memory) return true;
      if (this.memory.tryCharge(uncharged)) {
        this.charged = this.bytes;
        return true;
      }
    }
    this.isFull = true;
    this.release();
    return false;
  }

  /** The result to return once the meter is full. */
  get truncated(): SqlResult {
    return { rows: [], count: 0, truncated: true, bytes: this.bytes };
  }

  /**
   * Releases the charged memory when the statement ends. The caller must charge for any rows it
   * keeps.
   */
  release(): void {
    this.memory?.release(this.charged);
    this.charged = 0;
  }
}

/** Why a connection is ended in the middle of a result. */
export function unwantedRows(): Error {
  return new Error('The rest of the rows was not wanted.');
}

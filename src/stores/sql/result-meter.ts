import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfRow } from '../../query/memory/sizes';

/** A result is charged in steps of this size, so that a small one never is. */
const STEP_BYTES = 256 * 1024;

/** Counts the rows of one result as a driver gives them, against its statement's `maxBytes` and the caller's memory. */
export class ResultMeter {
  bytes = 0;
  isFull = false;
  private charged = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly memory?: MemoryAccount,
  ) {}

  /** False from the first row that does not fit. The result is then `truncated`, and its rows are of no use. */
  admits(row: readonly unknown[]): boolean {
    this.bytes += sizeOfRow(row);
    if (this.isFull) return false;
    const uncharged = this.bytes - this.charged;
    if (this.bytes <= this.maxBytes) {
      if (uncharged < STEP_BYTES || !this.memory) return true;
      if (this.memory.tryCharge(uncharged)) {
        this.charged = this.bytes;
        return true;
      }
    }
    this.isFull = true;
    this.release();
    return false;
  }

  /** Called when the statement has ended. Whoever keeps the rows charges for them from then on. */
  release(): void {
    this.memory?.release(this.charged);
    this.charged = 0;
  }
}

import { StoreweaveError } from '../../errors/storeweave-error';
import { isHeapNearlyFull } from './heap';

export interface MemoryLimits {
  readonly maxProcessBytes: number;
  /** Absent unless the account belongs to a unit of work. */
  readonly maxUnitBytes?: number;
}

/**
 * An account must leave this many times its own size free, so that large consumers are rejected
 * before small ones.
 */
const HEADROOM = 8;
/** The estimates are checked against the real heap whenever an account has grown by this much. */
const HEAP_CHECK_BYTES = 2 ** 20;

/** All applications in a process share its heap, and so this total. */
let processBytes = 0;

/** How long the rows of an abandoned account may stay in memory, held by reads that still wait. */
const LINGER_MS = 60_000;
let lingersUntil = 0;

/** A heap that is full of the application's own data is no reason to refuse a request. */
function mayHaveFilledHeap({ maxProcessBytes }: MemoryLimits): boolean {
  return processBytes > maxProcessBytes / 4 || performance.now() < lingersUntil;
}

/** The bytes that all open accounts hold. */
export function bytesInUse(): number {
  return processBytes;
}

/**
 * The memory that one consumer holds, such as a request or a unit of work, counted against that of
 * the process.
 */
export class MemoryAccount {
  /**
   * Set by the first rejected charge. Later charges throw it too, which stops the consumer's work.
   */
  failure: StoreweaveError | undefined;
  private bytes = 0;
  private nextHeapCheck = HEAP_CHECK_BYTES;
  private isClosed = false;

  constructor(private readonly limits: MemoryLimits) {}

  get held(): number {
    return this.bytes;
  }

  /** The most that could be charged if no other account held anything. */
  get remaining(): number {
    const { maxProcessBytes, maxUnitBytes = Infinity } = this.limits;
    return Math.min(maxProcessBytes, maxUnitBytes) - this.bytes;
  }

  /** Throws `LIMIT_EXCEEDED`, with nothing charged, when the bytes do not fit. */
  charge(bytes: number): void {
    if (!this.tryCharge(bytes)) this.overflow(bytes);
  }

  /** Fails the account, for bytes that were found not to fit. */
  overflow(bytes: number): never {
    this.failure ??= this.limitErrorFor(bytes);
    throw this.failure;
  }

  /** Charges the bytes if they fit, and returns whether they did. It never fails the account. */
  tryCharge(bytes: number): boolean {
    if (this.failure) return false;
    if (this.isClosed) return true;
    const { maxProcessBytes, maxUnitBytes = Infinity } = this.limits;
    const total = this.bytes + bytes;
    if (total > maxUnitBytes || processBytes + bytes + this.headroomFor(total) > maxProcessBytes) {
      return false;
    }
    if (total > this.nextHeapCheck) {
      if (mayHaveFilledHeap(this.limits) && isHeapNearlyFull()) return false;
      this.nextHeapCheck = total + HEAP_CHECK_BYTES;
    }
    this.resize(total);
    return true;
  }

  release(bytes: number): void {
    this.resize(Math.max(0, this.bytes - bytes));
  }

  /** Sets what is held without any check, for memory that is in use already. */
  resize(bytes: number): void {
    if (this.isClosed) return;
    processBytes += bytes - this.bytes;
    this.bytes = bytes;
  }

  /** Releases all of the account's bytes. Work that outlives the consumer is not counted. */
  close(): void {
    this.resize(0);
    this.isClosed = true;
  }

  /**
   * Closes the account of a failed consumer, and stops the reads that are still under way for it.
   */
  abandon(): void {
    if (this.bytes > HEAP_CHECK_BYTES) lingersUntil = performance.now() + LINGER_MS;
    this.failure ??= new StoreweaveError(
      'LIMIT_EXCEEDED',
      'The request has failed, so nothing more is read for it.',
    );
    this.close();
  }

  /** Whether the bytes would fit if no other account held anything. */
  couldFit(bytes: number): boolean {
    const total = this.bytes + bytes;
    return (
      bytes <= this.remaining && total + this.headroomFor(total) <= this.limits.maxProcessBytes
    );
  }

  /** The error for a charge that does not fit. */
  limitErrorFor(bytes: number): StoreweaveError {
    const { maxProcessBytes, maxUnitBytes = Infinity } = this.limits;
    const total = this.bytes + bytes;
    const remedy = 'Ask for fewer rows, or for smaller columns.';
    if (total > maxUnitBytes) {
      const problem = `The unit of work would hold more than ${maxUnitBytes} bytes (limits.maxUnitBytes).`;
      return new StoreweaveError('LIMIT_EXCEEDED', `${problem} ${remedy}`);
    }
    const problem = `The server would hold more than ${maxProcessBytes} bytes for its clients (limits.maxProcessBytes).`;
    const advice = this.couldFit(bytes) ? 'Try again later, or ask for less.' : remedy;
    return new StoreweaveError('LIMIT_EXCEEDED', `${problem} ${advice}`);
  }

  private headroomFor(total: number): number {
    return Math.min(HEADROOM * total, this.limits.maxProcessBytes / HEADROOM);
  }
}

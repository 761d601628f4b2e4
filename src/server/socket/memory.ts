import type { StoreweaveError } from '../../errors/storeweave-error';
import { MemoryAccount } from '../../query/memory/account';
import { pastLimit, type Limits } from '../limits/limits';

/** Releases the bytes of one charge. Call it once. */
export type Release = () => void;

/**
 * `intake` is what clients ask the server to keep, and `delivery` is what is on its way to them.
 */
export type Use = 'intake' | 'delivery';

/**
 * Intake may not use this share of the total, which leaves room for delivery. A second share of up
 * to the same size is closed to sockets that already hold much, which leaves room for small ones.
 */
const RESERVED_SHARE = 1 / 8;

interface Shared {
  readonly bytes: number;
  holders: number;
}

/** The memory that all of a server's sockets hold. It also counts towards `maxProcessBytes`. */
export class SocketBudget {
  readonly account: MemoryAccount;
  /** Documents and events, which count once however many sockets hold them. */
  readonly shared = new Map<object, Shared>();

  constructor(readonly limits: Limits) {
    this.account = new MemoryAccount({ maxProcessBytes: limits.maxProcessBytes });
  }

  /**
   * Large sockets are refused before small ones, and new work before the events of subscriptions
   * that are open.
   */
  charge(bytes: number, socketBytes: number, use: Use): void {
    const { account, limits } = this;
    if (limits.maxTotalSocketBytes !== Infinity) {
      const reserved = limits.maxTotalSocketBytes * RESERVED_SHARE;
      const headroom =
        Math.min(socketBytes / RESERVED_SHARE, reserved) + (use === 'intake' ? reserved : 0);
      if (account.held + bytes + headroom > limits.maxTotalSocketBytes) throw this.tooManyBytes();
    }
    if (!account.tryCharge(bytes)) throw account.limitErrorFor(bytes);
  }

  private tooManyBytes(): StoreweaveError {
    const problem = "The server's WebSockets together would hold more bytes than fit in";
    return pastLimit(this.limits, 'maxTotalSocketBytes', problem, 'Try again later, or send less.');
  }
}

/**
 * The memory that one socket holds. Whoever makes a charge releases it, since an operation can
 * outlive its socket. A charge that does not fit throws `LIMIT_EXCEEDED`.
 */
export class SocketMemory {
  private held = 0;
  private readonly shared = new Map<object, number>();

  constructor(private readonly budget: SocketBudget) {}

  charge(bytes: number, use: Use): Release {
    this.assertRoom(bytes);
    return this.chargeTotal(bytes, use);
  }

  /** Checks only the limit for all sockets together, not the limit for this one. */
  chargeTotal(bytes: number, use: Use): Release {
    this.budget.charge(bytes, this.held + bytes, use);
    return this.keep(bytes);
  }

  /** Checks no limit. It is for charges that are too small to refuse. */
  chargeUnchecked(bytes: number): Release {
    const { account } = this.budget;
    account.resize(account.held + bytes);
    return this.keep(bytes);
  }

  /** Charges for an object once, however many operations and sockets hold it. */
  share<Value extends object>(value: Value, sizeOf: (value: Value) => number, use: Use): Release {
    const { budget, shared } = this;
    const entry = budget.shared.get(value) ?? { bytes: sizeOf(value), holders: 0 };
    const uses = shared.get(value) ?? 0;
    if (uses === 0) {
      this.assertRoom(entry.bytes);
      if (entry.holders === 0) {
        budget.charge(entry.bytes, this.held + entry.bytes, use);
        budget.shared.set(value, entry);
      }
      entry.holders++;
      this.held += entry.bytes;
    }
    shared.set(value, uses + 1);
    return () => {
      const left = (shared.get(value) as number) - 1;
      if (left > 0) return void shared.set(value, left);
      shared.delete(value);
      this.held -= entry.bytes;
      entry.holders--;
      if (entry.holders > 0) return;
      budget.shared.delete(value);
      budget.account.release(entry.bytes);
    };
  }

  private keep(bytes: number): Release {
    this.held += bytes;
    return () => {
      this.held -= bytes;
      this.budget.account.release(bytes);
    };
  }

  private assertRoom(bytes: number): void {
    const { limits } = this.budget;
    if (this.held + bytes <= limits.maxSocketBytes) return;
    const remedy = 'Complete some operations, send smaller variables, or read events sooner.';
    throw pastLimit(limits, 'maxSocketBytes', 'This WebSocket would hold more bytes than', remedy);
  }
}

import { Semaphore, type Permit } from '../../../async/semaphore';
import { IDLE_CONNECTION_MS, poolSizes } from '../../sql/pooling';
import { storeUnavailable } from '../../store-errors';
import type { CursorBatch, CursorRequest } from '../cursor';
import { ChildConnection } from './child-connection';
import type { ChildSettings } from './protocol';

export interface Lease {
  readonly child: ChildConnection;
  /** Returns the child to the pool. It must be called exactly once. */
  readonly release: () => void;
}

/**
 * Child processes, each started when it is first needed and ended when it has been idle for a
 * while.
 */
export class ChildPool {
  private readonly all = new Set<ChildConnection>();
  private readonly idle: { readonly child: ChildConnection; readonly expiry: NodeJS.Timeout }[] =
    [];
  private readonly capacity: Semaphore;
  private readonly heldCapacity: Semaphore;
  private closed = false;

  constructor(
    private readonly settings: ChildSettings,
    wanted: number,
    private readonly waitMs: number,
  ) {
    const { size, held } = poolSizes(wanted);
    this.capacity = new Semaphore(size);
    this.heldCapacity = new Semaphore(held);
  }

  /** `brief` is one statement, and `held` a stream or a transaction. */
  async take(use: 'brief' | 'held', signal: AbortSignal | undefined): Promise<Lease> {
    const { name } = this.settings;
    const permits: Permit[] = [];
    const releasePermits = (): void => permits.forEach((permit) => permit.release());
    try {
      for (const semaphore of use === 'held'
        ? [this.heldCapacity, this.capacity]
        : [this.capacity]) {
        const permit = await semaphore.tryAcquire({ timeoutMs: this.waitMs, signal });
        if (!permit) throw storeUnavailable(name, 'all its connections are busy');
        permits.push(permit);
      }
      if (this.closed) throw storeUnavailable(name, 'it was closed');
      const child = this.takeIdle() ?? this.start();
      const release = (): void => {
        this.checkIn(child);
        releasePermits();
      };
      return { child, release };
    } catch (error) {
      releasePermits();
      throw error;
    }
  }

  async use<T>(
    signal: AbortSignal | undefined,
    work: (child: ChildConnection) => Promise<T>,
  ): Promise<T> {
    const { child, release } = await this.take('brief', signal);
    try {
      return await work(child);
    } finally {
      release();
    }
  }

  async *cursor(request: CursorRequest, signal: AbortSignal): AsyncGenerator<CursorBatch> {
    const { child, release } = await this.take('held', signal);
    try {
      let batch = await child.call('openCursor', [request], { signal, texts: [request.text] });
      for (; !batch.isLast; batch = await child.call('nextBatch', [], { signal })) yield batch;
      yield batch;
    } finally {
      await child.call('closeCursor', []).catch(() => child.kill());
      release();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const { expiry } of this.idle.splice(0)) clearTimeout(expiry);
    await Promise.all([...this.all].map((child) => this.end(child)));
  }

  private start(): ChildConnection {
    const child = new ChildConnection(this.settings);
    this.all.add(child);
    return child;
  }

  /** Takes the most recently used child, so that the extra ones from a burst expire. */
  private takeIdle(): ChildConnection | undefined {
    for (let entry = this.idle.pop(); entry; entry = this.idle.pop()) {
      clearTimeout(entry.expiry);
      if (entry.child.isAlive) return entry.child;
      void this.end(entry.child);
    }
    return undefined;
  }

  private checkIn(child: ChildConnection): void {
    if (!child.isAlive) return void this.end(child);
    const expire = (): void => {
      this.idle.splice(this.idle.indexOf(entry), 1);
      void this.end(child);
    };
    const entry = { child, expiry: setTimeout(expire, IDLE_CONNECTION_MS).unref() };
    this.idle.push(entry);
  }

  private async end(child: ChildConnection): Promise<void> {
    await child.kill();
    this.all.delete(child);
  }
}

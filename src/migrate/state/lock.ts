import { randomUUID } from 'node:crypto';
import type { Coordinator } from '../../unit/coordinator';
import { sleep } from '../../async/waiting';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { MigrationStateTable, Records } from './state-table';

const MIN_LEASE_MS = 2000;
const POLL_MS = 100;

/**
 * A lease that lets one process at a time change the structure. It is held in every store, so that
 * configurations which share only some stores exclude each other too. A waiter measures on its own
 * clock how long the owner's heartbeat has stopped, so clock skew does not matter.
 */
export class MigrationLock {
  private readonly owner = randomUUID();
  private readonly leaseMs: number;
  private readonly held: MigrationStateTable[] = [];
  private timer: NodeJS.Timeout | undefined;
  private renewing: Promise<void> | undefined;
  private renewedAt = performance.now();
  private lost = false;

  constructor(private readonly coordinator: Coordinator) {
    this.leaseMs = Math.max(2 * coordinator.stores.leaseMs, MIN_LEASE_MS);
  }

  async acquire(stateTables: readonly MigrationStateTable[], onWait: () => void): Promise<void> {
    this.timer = setInterval(
      () => void this.renew().catch(() => undefined),
      this.leaseMs / 5,
    ).unref();
    const dead = new Set<string>();
    for (const stateTable of stateTables) {
      await this.take(stateTable, dead, onWait);
      this.held.push(stateTable);
    }
  }

  /** Call before each step: a process that was stalled for a whole lease may have been replaced. */
  async assertHeld(): Promise<void> {
    if (performance.now() - this.renewedAt > this.leaseMs / 2) await this.renew();
    if (this.lost) {
      throw new SetupError('Another process took over the migration while this one was stalled.');
    }
  }

  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.renewing?.catch(() => undefined);
    // A lock that cannot be released expires with its lease.
    await Promise.allSettled(
      this.held.map((stateTable) => this.replace(stateTable, (lock) => this.isOurs(lock), null)),
    );
  }

  private async take(
    stateTable: MigrationStateTable,
    dead: Set<string>,
    onWait: () => void,
  ): Promise<void> {
    let seen = { beat: -1, at: 0 };
    const isFree = (lock: Records['lock'] | undefined): boolean => {
      if (!lock?.owner || this.isOurs(lock)) return true;
      if (lock.beat !== seen.beat) seen = { beat: lock.beat, at: performance.now() };
      else if (performance.now() - seen.at > lock.leaseMs) dead.add(lock.owner);
      return dead.has(lock.owner);
    };
    for (;;) {
      try {
        if (await this.replace(stateTable, isFree, this.owner)) return;
        onWait();
      } catch (error) {
        if (!hasCode(error, 'CONFLICT', 'UNIQUE_VIOLATION', 'COMMIT_UNKNOWN')) throw error;
      }
      await sleep(POLL_MS);
    }
  }

  private renew(): Promise<void> {
    const renewAll = async (): Promise<void> => {
      const startedAt = performance.now();
      const renewals = this.held.map(async (stateTable) => {
        if (!(await this.replace(stateTable, (lock) => this.isOurs(lock), this.owner))) {
          this.lost = true;
        }
      });
      await Promise.allSettled(renewals);
      await Promise.all(renewals);
      this.renewedAt = startedAt;
    };
    return (this.renewing ??= renewAll().finally(() => {
      this.renewing = undefined;
    }));
  }

  private isOurs(lock: Records['lock'] | undefined): boolean {
    return lock?.owner === this.owner;
  }

  private replace(
    stateTable: MigrationStateTable,
    mayReplace: (lock: Records['lock'] | undefined) => boolean,
    owner: string | null,
  ): Promise<boolean> {
    return this.coordinator.run(async (unit) => {
      let replaced = false;
      await stateTable.stage(unit, 'lock', (lock) => {
        replaced = mayReplace(lock);
        return replaced ? { owner, beat: (lock?.beat ?? 0) + 1, leaseMs: this.leaseMs } : undefined;
      });
      return replaced;
    });
  }
}

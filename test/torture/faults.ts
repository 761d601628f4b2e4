import { setTimeout as sleep } from 'node:timers/promises';
import { askRedis } from '../../scripts/services/redis';
import type { Dice } from './dice';
import type { ServerProcess } from './servers';
import type { TortureStore } from './stores';

/** A plain COMMIT goes by a prepared statement's name, and is the only request this short. */
const POSTGRES_COMMIT = /COMMIT|PREPARE TRANSACTION|^B.{0,47}$/s;

/** The requests whose lost replies hurt most, as they appear on the wire. */
const DECISIVE: Record<string, RegExp> = {
  postgres: POSTGRES_COMMIT,
  postgres2: POSTGRES_COMMIT,
  mysql: /COMMIT|XA PREPARE/i,
  mongodb: /update|insert|commitTransaction/,
  'mongodb-standalone': /update|insert/,
  redis: /eval/i,
  cassandra: /decider|committed/,
};

const TURNS = [
  'dropReply',
  'kill',
  'cut',
  'dropReply',
  'pause',
  'outage',
  'dropReply',
  'restartStore',
  'cut',
  'blackhole',
  'fullMemory',
] as const;

export class Faults {
  readonly counts: Record<string, number> = {};
  private readonly busy = new Set<unknown>();
  private turn = 0;
  private restarts = 0;

  constructor(
    private readonly servers: readonly ServerProcess[],
    private readonly stores: readonly TortureStore[],
    private readonly leaseMs: number,
    private readonly dice: Dice,
  ) {}

  get total() {
    return Object.values(this.counts).reduce((sum, count) => sum + count, 0);
  }

  /**
   * Injects the next kind of fault, and resolves once its target is whole again. Calls may overlap.
   */
  async next() {
    const kind = TURNS[this.turn++ % TURNS.length]!;
    if (kind === 'kill' || kind === 'pause') {
      return this.strike(kind, this.servers, async (server) => {
        if (kind === 'pause') return server.pause(this.leaseMs * 1.5);
        await server.stop('SIGKILL');
        await server.start();
      });
    }
    if (kind === 'restartStore') {
      const own = this.stores.filter(({ server }) => server);
      const target = own.length > 0 ? [own[this.restarts++ % own.length]!] : [];
      return this.strike(kind, target, async ({ server }) => {
        await server!.kill();
        await server!.restart();
      });
    }
    if (kind === 'fullMemory') {
      const own = this.stores.filter((store) => store.kind === 'redis' && store.server);
      return this.strike(kind, own, async ({ url }) => {
        const limit = (bytes: number) =>
          askRedis({ port: Number(new URL(url).port) }, 'CONFIG', 'SET', 'maxmemory', bytes);
        await limit(1);
        await sleep(this.dice.between(200, 1200));
        await limit(0);
      });
    }
    return this.strike(
      kind,
      this.stores.filter(({ proxy }) => proxy),
      async ({ proxy, kind: store }) => {
        if (kind === 'cut') return proxy!.cut();
        if (kind === 'dropReply') {
          let armed = true;
          const dropped = proxy!.dropReplyTo(
            (request) => armed && DECISIVE[store]!.test(request.toString('latin1')),
          );
          const sprung = await Promise.race([dropped.then(() => true), sleep(3000, false)]);
          armed = false;
          return sprung;
        }
        const toggle = kind === 'outage' ? proxy!.refuse : proxy!.blackhole;
        toggle(true);
        await sleep(this.dice.between(200, 1200));
        toggle(false);
      },
    );
  }

  /** A fault that gives false found nothing to hit, and is not counted. */
  private async strike<T>(
    kind: string,
    targets: readonly T[],
    fault: (target: T) => Promise<boolean | void>,
  ) {
    const free = targets.filter((target) => !this.busy.has(target));
    if (free.length === 0) return;
    const target = this.dice.pick(free);
    this.busy.add(target);
    if ((await fault(target)) !== false) this.counts[kind] = (this.counts[kind] ?? 0) + 1;
    this.busy.delete(target);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../scripts/services';
import type { StoreKind } from '../support/stores';
import { check } from './checker';
import { Client } from './client';
import { Dice } from './dice';
import { Faults } from './faults';
import { addHouseRules } from './house-rules';
import { openInspector } from './inspector';
import { isShared } from './layout';
import type { Sabotage } from './sabotage';
import { ServerProcess } from './servers';
import { startStore, type TortureStore } from './stores';
import { Workloads } from './workloads';

export interface TortureOptions {
  readonly stores: StoreKind[];
  /** Stores whose servers come from the environment, and so are never restarted. */
  readonly borrow: StoreKind[];
  /**
   * The run goes on until this many units are saved and this many faults injected, or the time is
   * up.
   */
  readonly units: number;
  readonly faults: number;
  readonly seconds: number;
  readonly clients: number;
  readonly leaseMs: number;
  readonly seed: number;
  readonly sabotage?: Sabotage;
}

const SETTLING_MS = 15_000;

export async function torture(options: TortureOptions, log: (line: string) => void) {
  const started = await Promise.allSettled(
    options.stores.map((kind) => startStore(kind, options.borrow.includes(kind))),
  );
  const stores = started.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  const servers: ServerProcess[] = [];
  try {
    for (const result of started) if (result.status === 'rejected') throw result.reason;
    for (const own of [stores, stores.filter(({ kind }) => isShared(kind))]) {
      const urls = Object.fromEntries(own.map(({ kind, url, proxy }) => [kind, proxy?.url ?? url]));
      const { leaseMs, sabotage } = options;
      servers.push(
        new ServerProcess({ allStores: options.stores, urls, leaseMs, sabotage }, await freePort()),
      );
    }
    await servers[0]!.push();
    await addHouseRules(stores);
    await Promise.all(servers.map((server) => server.start()));
    return await drive(options, stores, servers, log);
  } finally {
    await Promise.all(servers.map((server) => server.stop('SIGKILL')));
    await Promise.allSettled(stores.map((store) => store.close()));
  }
}

async function drive(
  options: TortureOptions,
  stores: TortureStore[],
  servers: ServerProcess[],
  log: (line: string) => void,
) {
  const dice = new Dice(options.seed);
  const client = new Client(servers, dice);
  const workloads = new Workloads(options.stores, client, dice);
  const faults = new Faults(servers, stores, options.leaseMs, dice);
  await workloads.openAccounts();

  const startedAt = Date.now();
  const inTime = () => Date.now() - startedAt < options.seconds * 1000;
  const progress = setInterval(
    () => log(`${client.saved} units saved, ${faults.total} faults`),
    10_000,
  ).unref();
  let working = true;
  const work = async () => {
    while (working) await workloads.next();
  };
  const disturb = async () => {
    while (inTime() && (client.saved < options.units || faults.total < options.faults)) {
      // Faults keep pace with the units, so that they are spread over the whole run.
      if (options.faults > 0 && faults.total / options.faults <= client.saved / options.units) {
        await faults.next();
      }
      await sleep(dice.between(50, 250));
    }
  };
  const clients = Promise.all(Array.from({ length: options.clients }, work));
  await Promise.all([disturb(), disturb()]);
  clearInterval(progress);

  // The second server dies under load for good, and the first has to settle what it leaves.
  const killedInCommit = await servers[1]!.killInCommit();
  working = false;
  const seconds = Math.round((Date.now() - startedAt) / 1000);
  const settledMs = await timeToSettle(stores);
  client.stopping = true;
  await clients;
  await timeToSettle(stores);
  await servers[0]!.stop('SIGTERM');

  const inspector = await openInspector(stores, stores);
  const [{ unsettled, failures }, tables] = await Promise.all([
    inspector.unsettled(),
    inspector.rows(),
  ]).finally(inspector.close);
  const violations = [
    ...check(options.stores, tables, client),
    ...unsettled.map(({ unit, store }) => `unit ${unit} is unsettled in ${store}`),
    ...failures.map(({ store, problem }) => `${store} could not be searched: ${problem}`),
    ...servers.flatMap(({ crashes }) =>
      crashes.map((output) => `a server exited by itself: ${output}`),
    ),
    ...(settledMs === undefined ? [`the last kill was not settled within ${SETTLING_MS} ms`] : []),
  ];
  const outcomes: Record<string, number> = {};
  for (const { outcome, code } of client.history) {
    const name = outcome === 'failed' ? code! : outcome;
    outcomes[name] = (outcomes[name] ?? 0) + 1;
  }
  const { saved, audits, repeats } = client;
  const decisionsLeft = tables.get('storeweave_decisions')!.length;
  const complete = saved >= options.units && faults.total >= options.faults;
  return {
    complete,
    seconds,
    outcomes,
    audits,
    repeats,
    faults: faults.counts,
    killedInCommit,
    settledMs,
    decisionsLeft,
    violations,
  };
}

/**
 * How long it takes until none of the units that are unfinished now is left; undefined if too long.
 */
async function timeToSettle(stores: TortureStore[]) {
  const startedAt = Date.now();
  const inspector = await openInspector(
    stores,
    stores.filter(({ kind }) => isShared(kind)),
  );
  try {
    // A last look begins after the time is up, so that a slow search cannot pass for a slow
    // recovery.
    for (; ; await sleep(100)) {
      const waited = Date.now() - startedAt;
      const { unsettled, failures } = await inspector.unsettled();
      if (failures.length === 0 && unsettled.every(({ ageMs }) => ageMs < waited)) {
        return Date.now() - startedAt;
      }
      if (waited > SETTLING_MS) return undefined;
    }
  } finally {
    await inspector.close();
  }
}

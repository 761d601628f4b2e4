import { DECISION_LEASES } from '../../src/commit/options';
import { Commit } from '../../src/commit/protocol/commit';
import { ReadSet } from '../../src/unit-state/read-set';
import { Recovery } from '../../src/commit/recovery/recovery';
import { sleep } from '../../src/async/waiting';
import { seededRandom } from '../support/seeded-random';
import { History } from './simulation/history';
import { FAULTS, LEASE_MS, type Fault } from './simulation/network';
import {
  addChild,
  audit,
  book,
  deleteParent,
  takeHandle,
  transfer,
  type Operation,
} from './simulation/operations';
import { inVirtualTime } from './simulation/virtual-time';
import { STORES, World, type Process } from './simulation/world';

const SEEDS = Number(process.env.STOREWEAVE_SIMULATION_SEEDS ?? 150);

const untilAnswerOrDeath = ({ network }: Process, answer: Promise<unknown>) =>
  Promise.race([
    answer,
    new Promise((resolve) =>
      network.dead ? resolve(undefined) : network.onCrash.push(() => resolve(undefined)),
    ),
  ]);

/** One unit meets one fault at its `step`th store call, while a healthy process sweeps. */
function faultAt(operation: Operation, step: number, fault: Fault, keyed: boolean) {
  const random = seededRandom(step);
  return inVirtualTime(random, async () => {
    const world = new World(random);
    const history = new History(world);
    let calls = 0;
    const victim = await world.startProcess(() => (calls++ === step ? fault : undefined));
    const survivor = await world.startProcess();
    if (fault === 'pause' || fault === 'longPause') survivor.coordinator.start();
    await untilAnswerOrDeath(victim, history.send(victim, 'op', operation, keyed));
    if (keyed) await history.settle(survivor, 'op', operation);
    if (fault === 'lateRequest') await sleep(3 * LEASE_MS);
    await survivor.coordinator.recover();
    return {
      reached: calls > step,
      violations: history.check(),
      outcome: history.outcomes.get('op')!.outcome,
    };
  });
}

/** Three processes run racing units, with faults at random. Dead processes are replaced. */
function race(seed: number, faultRate: number) {
  const random = seededRandom(seed);
  const any = <T>(items: readonly T[]) => items[Math.floor(random() * items.length)]!;
  const home = any(STORES);
  const workloads: (() => Operation)[] = [
    () => (random() < 0.3 ? audit : transfer(any(STORES), any(STORES), any(STORES))),
    () => book(any([1, 2, 3]), any(STORES)),
    () => takeHandle(any(['a', 'b', 'c']), any(['rec1', 'rec2']), any([undefined, ...STORES])),
    () => (random() < 0.5 ? deleteParent(home) : addChild(any(STORES), home)),
  ];
  return inVirtualTime(random, async () => {
    const world = new World(random);
    const history = new History(world);
    let calm = false;
    const start = async () => {
      const started = await world.startProcess(() =>
        !calm && random() < faultRate ? any(FAULTS) : undefined,
      );
      if (faultRate > 0) started.coordinator.start();
      return started;
    };
    const processes = [await start(), await start(), await start()];
    const client = async (name: number) => {
      for (let turn = 0; turn < 3; turn++) {
        await sleep(random() * 30);
        const index = name % processes.length;
        if (processes[index]!.network.dead) processes[index] = await start();
        const operation = workloads[seed % workloads.length]!();
        await untilAnswerOrDeath(
          processes[index]!,
          history.send(processes[index]!, `${name}-${turn}`, operation, random() < 0.3),
        );
      }
    };
    await Promise.all([0, 1, 2, 3, 4].map(client));
    calm = true;
    await sleep(faultRate > 0 ? 3 * LEASE_MS : 0);
    await (await start()).coordinator.recover();
    const saved = [...history.outcomes.values()].filter(
      ({ outcome }) => outcome === 'saved',
    ).length;
    return { saved, violations: history.check().map((violation) => `seed ${seed}: ${violation}`) };
  });
}

async function races(seeds: number, faultRate: number, stopAt?: RegExp) {
  const total = { saved: 0, violations: [] as string[] };
  for (
    let seed = 0;
    seed < seeds && !total.violations.some((violation) => stopAt?.test(violation));
    seed++
  ) {
    const { saved, violations } = await race(seed, faultRate);
    total.saved += saved;
    total.violations.push(...violations);
  }
  return total;
}

afterEach(() => jest.restoreAllMocks());

describe.each([
  ['SQL decides for SQL and records', transfer('sql1', 'sql2', 'rec1')],
  ['a record store decides for another', transfer('rec1', 'rec2', 'rec2')],
  ['one SQL store', transfer('sql2', 'sql2', 'sql2')],
  ['one record store, atomically', transfer('rec2', 'rec2', 'rec2')],
  ['one record store, by intents', transfer('rec1', 'rec1', 'rec1')],
  ['a unique value is claimed', takeHandle('a', 'rec1', 'sql1')],
  ['a child is added across stores', addChild('rec2', 'sql1')],
])('a fault at every step, when %s', (_name, operation) => {
  it.each(FAULTS)(
    '%s leaves all or nothing, and a repeat with the key saves it once',
    async (fault) => {
      for (const keyed of [false, true]) {
        for (let step = 0, reached = true; reached; step++) {
          const result = await faultAt(operation, step, fault, keyed);
          expect({ step, keyed, violations: result.violations }).toEqual({
            step,
            keyed,
            violations: [],
          });
          if (keyed || !result.reached) expect(result.outcome).toBe('saved');
          reached = result.reached;
        }
      }
    },
  );
});

describe('racing units', () => {
  it.each([0, 0.02])(
    'keep every guarantee when a share of %d of store calls meets a fault',
    async (faultRate) => {
      const { saved, violations } = await races(SEEDS, faultRate);
      expect(violations).toEqual([]);
      expect(saved).toBeGreaterThan(2 * SEEDS);
    },
    3_600_000,
  );

  it('take the same course for the same seed', async () => {
    expect(await races(8, 0.02)).toEqual(await races(8, 0.02));
  });
});

it('removes the decisions that a dead process left', async () => {
  const random = seededRandom(1);
  const counts = await inVirtualTime(random, async () => {
    const world = new World(random);
    const count = () =>
      STORES.flatMap((store) => world.servers[store].rows('storeweave_decisions')).length;
    const [victim, survivor] = [await world.startProcess(), await world.startProcess()];
    await new History(world).send(victim, 'a', transfer('sql1', 'rec1', 'sql2'));
    await new History(world).send(victim, 'b', transfer('rec1', 'rec2', 'rec2'));
    survivor.coordinator.start();
    await sleep(DECISION_LEASES * LEASE_MS);
    const early = count();
    await sleep(3 * DECISION_LEASES * LEASE_MS);
    return [early, count()];
  });
  expect(counts).toEqual([2, 0]);
});

describe('the checker fails', () => {
  const firstViolations = async (faultRate: number, pattern: RegExp) =>
    (await races(400, faultRate, pattern)).violations.join('\n');

  it('when recovery undoes committed units', async () => {
    jest.spyOn(Recovery.prototype, 'outcomeOf').mockResolvedValue('aborted');
    expect(await firstViolations(0.02, /ledger/)).toMatch(/does not match the ledger/);
  });

  it.each([/an audit saw/, /booked twice/])(
    'with %s when reads are not validated',
    async (pattern) => {
      jest
        .spyOn(ReadSet.prototype, 'record')
        .mockImplementation((_participant, _query, reading) => reading);
      expect(await firstViolations(0, pattern)).toMatch(pattern);
    },
  );

  it.each([/orphaned/, /taken twice/])(
    'with %s when constraints are not checked',
    async (pattern) => {
      jest
        .spyOn(Commit.prototype as unknown as { validate(): Promise<void> }, 'validate')
        .mockResolvedValue();
      expect(await firstViolations(0, pattern)).toMatch(pattern);
    },
  );
});

import fc from 'fast-check';
import { describeWith, dropStores, type StoreKind } from '../../support/stores';
import { randomRequest } from './random-query';
import { openWorld, type World } from './world';

const layouts: [kinds: StoreKind[], runs: number][] = [
  [['postgres'], 150],
  [['sqlite'], 150],
  [['mysql'], 80],
  [['duckdb'], 60],
  [['postgres', 'postgres', 'sqlite', 'postgres'], 60],
  [['postgres', 'cassandra', 'mongodb', 'redis'], 100],
];

afterAll(dropStores);

for (const [kinds, runs] of layouts) {
  describeWith(...kinds)(`looking ahead in ${kinds.join(', ')}`, () => {
    let world: World;
    beforeAll(async () => void (world = await openWorld(kinds)), 240_000);
    afterAll(() => world.close());

    it('gives every caller the answer of reading level by level, to the byte', async () => {
      const numRuns = Number(process.env.RUNS ?? runs);
      const seen = { clean: 0, failed: 0, shorter: 0 };
      const property = fc.asyncProperty(fc.noBias(fc.noShrink(fc.nat())), async (seed) => {
        const { source, variables, request } = randomRequest(world.api.schema, seed);
        const plain = await world.plain(source, variables, request);
        const fast = await world.fast(source, variables, request);
        expect({ source, request, text: fast.text }).toEqual({ source, request, text: plain.text });
        // The second and third time it is compiled, and its kept plan must hold nothing of the
        // caller before.
        const other = randomRequest(world.api.schema, seed + 1);
        await world.fast(source, { ...other.variables, flag: variables.flag }, other.request);
        expect((await world.fast(source, variables, request)).text).toBe(plain.text);
        seen[plain.result.errors ? 'failed' : 'clean']++;
        if (fast.statements.length < plain.statements.length) seen.shorter++;
        // A look-ahead that failed for a reason of its own would be hidden by the second, plain
        // reading.
        const roots = Object.keys(plain.result.data ?? {}).length;
        if (
          !plain.result.errors &&
          roots === 1 &&
          kinds.length === 1 &&
          !/Aggregate/.test(source)
        ) {
          expect({ source, isRepeated: isTail(plain.statements, fast.statements) }).toEqual({
            source,
            isRepeated: false,
          });
        }
      });
      await fc.assert(property, { numRuns, seed: Number(process.env.SEED ?? 8) });
      expect(seen.clean).toBeGreaterThan(numRuns / 3);
      expect(seen.failed).toBeGreaterThan(numRuns / 20);
      if (kinds.length === 1) expect(seen.shorter).toBeGreaterThan(numRuns / 20);
    }, 600_000);

    it('gives simultaneous callers, whose reads share round trips, the answers that each gets alone', async () => {
      const requests = Array.from({ length: 12 }, (_, seed) => {
        const { source, variables } = randomRequest(world.api.schema, seed);
        return [0, 1, 2].map((other) => ({
          source,
          variables,
          request: randomRequest(world.api.schema, seed + other).request,
        }));
      }).flat();
      const alone: string[] = [];
      for (const { source, variables, request } of requests) {
        alone.push((await world.plain(source, variables, request)).text);
      }
      for (const ask of [world.fast, world.plain]) {
        const together = await Promise.all(
          requests.map(({ source, variables, request }) => ask(source, variables, request)),
        );
        expect(together.map(({ text }) => text)).toEqual(alone);
      }
    }, 600_000);
  });
}

function isTail(tail: string[], all: string[]) {
  return (
    tail.length > 0 &&
    all.length > tail.length &&
    all.slice(-tail.length).sort().join() === [...tail].sort().join()
  );
}

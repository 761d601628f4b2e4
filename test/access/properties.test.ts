// STOREWEAVE_ACCESS_RUNS sets the number of runs on each layout, and STOREWEAVE_ACCESS_SEED the
// first seed.
import { closeApps } from '../support/open-app';
import { dropStores, freshStore, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { Run, Tally } from './support/run';

const RUNS_ON_SQLITE = 6;
const MS_FOR_A_RUN = 120_000;

const mixed: StoreKind[][] = [['postgres', 'mongodb', 'redis']];
const layouts = [
  ...storeKinds.map((kind) => [kind]),
  ...mixed.filter((kinds) => hasStores(...kinds)),
];

afterEach(closeApps);
afterAll(dropStores);

layouts.forEach((kinds, index) => {
  const isSqlite = kinds[0] === 'sqlite';
  const runs = Number(process.env.STOREWEAVE_ACCESS_RUNS ?? (isSqlite ? RUNS_ON_SQLITE : 1));
  const firstSeed = Number(process.env.STOREWEAVE_ACCESS_SEED ?? (isSqlite ? 0 : 100 + index));

  test(
    `every way out shows what the model of access allows, on ${kinds.join(', ')}`,
    async () => {
      const urls = await Promise.all(kinds.map(async (kind) => (await freshStore(kind)).url));
      const [main = '', side = main, third = main] = urls;
      const tally = new Tally();
      for (let run = 0; run < runs; run++) {
        await new Run(firstSeed + run, tally).on({ main, side, third }, run === 0);
      }
      expect(tally.answers).toBeGreaterThan(10 * runs);
      expect(tally.refusals).toBeGreaterThan(0);
      expect(tally.events).toBeGreaterThan(0);
    },
    runs * MS_FOR_A_RUN,
  );
});

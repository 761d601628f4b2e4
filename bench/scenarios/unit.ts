import { race, ratioTarget } from '../harness/race';
import type { Random, Request } from '../harness/requests';
import type { Stage } from '../harness/stage';
import type { Findings } from '../report/results';

/**
 * Each entrant of each race gets this many rows of its own in a store, since plain and conditional
 * writes must not mix.
 */
const ROWS = 1000;
const STORES = ['Postgres', 'Mongodb', 'Redis', 'Cassandra'];

function operation(stores: string[], random: Random, entrant: number): object {
  const fields = stores.map(
    (store) => `update${store}Account(id: $${store}, increment: { balance: 1 }) { balance }`,
  );
  return {
    query: `mutation(${stores.map((store) => `$${store}: Int!`).join(', ')}) { ${fields.join(' ')} }`,
    variables: Object.fromEntries(stores.map((store) => [store, entrant * ROWS + random(ROWS)])),
  };
}

const values = (data: object | object[]): object => Object.assign({}, ...[data].flat());

/** Reads one row in each store and adds one to it. */
export async function unit(stage: Stage): Promise<Findings> {
  const project = await stage.project('accounts.ts', ['postgres', 'mongodb', 'redis', 'cassandra']);
  const rows = Array.from({ length: 6 * ROWS }, (_, index) => ({
    id: index + 1,
    balance: index % ROWS,
  }));
  for (const store of STORES) {
    await stage.load(
      project,
      `${store}Account`,
      store === 'Cassandra' ? rows.slice(3 * ROWS) : rows,
    );
  }
  const [server, baseline] = await Promise.all([
    stage.storeweave(project),
    stage.peer('no-atomicity.mjs', project),
  ]);

  const variants = [
    {
      title: 'A unit over PostgreSQL, MongoDB and Redis',
      stores: STORES.slice(0, 3),
      atLeast: 0.5,
      first: 0,
    },
    { title: 'A unit over those and Cassandra', stores: STORES, atLeast: 0.4, first: 3 },
  ];
  const findings: Required<Pick<Findings, 'races' | 'targets'>> = { races: [], targets: [] };
  for (const { title, stores, atLeast, first } of variants) {
    const together =
      (entrant: number) =>
      (random: Random): Request => ({ body: operation(stores, random, first + entrant) });
    const result = await race(
      stage,
      title,
      [
        {
          id: 'storeweave',
          name: 'Storeweave',
          start: async () => server,
          request: together(0),
          values,
        },
        {
          id: 'drivers',
          name: 'No atomicity',
          start: async () => baseline,
          request: together(1),
          values,
        },
        {
          id: 'separate',
          name: 'Storeweave, a unit for each store',
          start: async () => server,
          request: (random) => ({
            body: stores.map((store) => operation([store], random, first + 2)),
          }),
          values,
        },
      ],
      true,
    );
    findings.races.push(result);
    findings.targets.push(...ratioTarget(result, 'drivers', atLeast));
  }
  return findings;
}

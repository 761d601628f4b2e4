import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';

export const root = resolve(__dirname, '../..');

export const usage = `Usage: npm run bench -- [scenario...] [options]

Scenarios (all but memory when none is named):
  A B C D      the four workloads, against every peer
  access       with a token, a tenant and a row rule, against none
  spread       B and C over four stores, against Mercurius
  unit         a unit across stores, against no atomicity
  startup      the example, and 200 entities
  scale        reads with 100 times the rows
  large-unit   a unit of 10,000 rows against one of 1,000
  memory       resident memory while every query text differs

Options:
  --rounds N     interleaved rounds (5)
  --seconds N    length of each contestant's turn (2)
  --warmup N     seconds of load before the first round, doubled for writes (10)
  --minutes N    length of the memory scenario (10)
  --rows N       the smaller table in scale (200)
  --only LIST    contestants, such as storeweave,mercurius
  --stores LIST  stores in scale and large-unit, such as postgres,redis
  --borrow       use the servers that STOREWEAVE_TEST_*_URL name, in place of starting them
  --cli FILE     another build's dist/cli/main.js
  --profile      write a CPU profile of each Storeweave server beside the results
  --out DIR      where results go (bench/results)
  --publish      run nothing; rewrite the tables in docs/performance.md that have a result`;

export type Options = ReturnType<typeof parseOptions>;

function wholeNumber(name: string, text: string, least: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new Error(`--${name} must be a whole number from ${least}.`);
}

export function parseOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '5' },
      seconds: { type: 'string', default: '2' },
      warmup: { type: 'string', default: '10' },
      minutes: { type: 'string', default: '10' },
      rows: { type: 'string', default: '200' },
      only: { type: 'string' },
      stores: { type: 'string' },
      borrow: { type: 'boolean', default: false },
      cli: { type: 'string' },
      profile: { type: 'boolean', default: false },
      out: { type: 'string', default: join(root, 'bench/results') },
      publish: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  return {
    ...values,
    scenarios: positionals,
    rounds: wholeNumber('rounds', values.rounds, 1),
    seconds: wholeNumber('seconds', values.seconds, 1),
    warmup: wholeNumber('warmup', values.warmup, 0),
    minutes: wholeNumber('minutes', values.minutes, 1),
    rows: wholeNumber('rows', values.rows, 100),
    only: values.only?.split(','),
    stores: values.stores?.split(','),
    cli: values.cli && resolve(values.cli),
    out: resolve(values.out),
  };
}

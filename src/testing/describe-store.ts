import type { StoreConfig } from '../stores/store-set';
import { aggregateCases } from './cases/aggregates';
import { expiryCases } from './cases/expiry';
import { filterCases } from './cases/filters';
import { keyCases } from './cases/keys';
import { lookupCases } from './cases/lookups';
import { keepsMicroseconds, refusesMicroseconds } from './cases/microseconds';
import { pagingCases } from './cases/paging';
import { randomCases } from './cases/random-queries';
import { recordCases } from './cases/records';
import { structureCases } from './cases/structure';
import { transactionCases } from './cases/transactions';
import { unitCases } from './cases/units';
import { valueCases } from './cases/values';
import { Harness, type Cases } from './harness';

/** The functions of Jest, Vitest or the like. The last parameter is a time-out in milliseconds. */
export interface TestRunner {
  describe(name: string, body: () => void): unknown;
  it(name: string, body: () => Promise<void>, timeoutMs?: number): unknown;
  beforeAll(body: () => Promise<void>, timeoutMs?: number): unknown;
  afterAll(body: () => Promise<void>, timeoutMs?: number): unknown;
}

/** Gives the URL of an empty database, or a new store over one. It may be called again. */
export type StoreSource = () => StoreConfig | Promise<StoreConfig>;

export interface StoreTraits {
  /** False for a store that keeps timestamps to the millisecond. It must then refuse `precision: 6` when it opens. */
  readonly microseconds?: boolean;
}

const TIMEOUT_MS = 240_000;

const GROUPS: Record<string, Cases> = {
  values: valueCases,
  keys: keyCases,
  filters: filterCases,
  'order and paging': pagingCases,
  aggregates: aggregateCases,
  lookups: lookupCases,
  'random queries': randomCases,
  units: unitCases,
  expiry: expiryCases,
  structure: structureCases,
};

/** Declares the tests that every store must pass. They make their own tables, and leave them behind. */
export function describeStore(runner: TestRunner, source: StoreSource, traits: StoreTraits = {}): void {
  let harness: Harness | undefined;
  const declare = (name: string, body: (harness: Harness) => Promise<void>): void => {
    runner.it(name, () => (harness ? body(harness) : Promise.reject(new Error('The store did not open.'))), TIMEOUT_MS);
  };
  runner.describe('store conformance', () => {
    runner.beforeAll(async () => {
      harness = await Harness.open(await source());
    }, TIMEOUT_MS);
    runner.afterAll(async () => harness?.close(), TIMEOUT_MS);
    for (const [group, cases] of Object.entries(GROUPS)) {
      runner.describe(group, () => {
        for (const [name, body] of Object.entries(cases)) declare(name, body);
      });
    }
    if (traits.microseconds ?? true) declare('microseconds are kept, compared and paged', keepsMicroseconds);
    else declare('microseconds are refused at start-up', async () => refusesMicroseconds(await source()));
    // The style is known only once the store is open, so each test runs the matching one of a pair.
    runner.describe('writer', () => {
      for (const name of Object.keys(recordCases) as (keyof typeof recordCases)[]) {
        declare(name, (open) => {
          const { writer } = open.store;
          return writer.style === 'records' ? recordCases[name](open, writer) : transactionCases[name](open, writer);
        });
      }
    });
  });
}

import { SetupError } from '../errors/setup-error';
import type { ColumnType } from '../model/model';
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
import { PREPARING_CASES, refusesToPrepare, transactionCases } from './cases/transactions';
import { unitCases } from './cases/units';
import { valueCases } from './cases/values';
import { optionalTypeIn } from './entities';
import { Harness, type Cases } from './harness';

/** The functions of a test framework such as Jest or Vitest. */
export interface TestRunner {
  /** Declares a group of tests. */
  describe(name: string, body: () => void): unknown;
  /** Declares a test, with a time-out in milliseconds. */
  it(name: string, body: () => Promise<void>, timeoutMs?: number): unknown;
  /** Registers set-up to run before the tests of the group, with a time-out in milliseconds. */
  beforeAll(body: () => Promise<void>, timeoutMs?: number): unknown;
  /** Registers clean-up to run after the tests of the group, with a time-out in milliseconds. */
  afterAll(body: () => Promise<void>, timeoutMs?: number): unknown;
}

/**
 * Returns a new, unopened store over an empty database, or the URL of one. It may be called more
 * than once.
 */
export type StoreSource = () => StoreConfig | Promise<StoreConfig>;

/** The ways in which a store may differ from others and still pass the suite. */
export interface StoreTraits {
  /**
   * Whether the store keeps timestamps to the microsecond. If not, the suite checks that `open`
   * rejects a column with `precision: 6`.
   *
   * @defaultValue true
   */
  readonly microseconds?: boolean;

  /**
   * Whether a store with transactions can prepare them. If not, the suite checks that
   * `assertCanPrepare` rejects with a `SetupError`.
   *
   * @defaultValue true
   */
  readonly preparedTransactions?: boolean;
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

/**
 * Opens the store without the types that it rejects at start-up. A built-in store must hold them
 * all.
 */
async function openHarness(source: StoreSource): Promise<Harness> {
  const leftOut: ColumnType[] = [];
  for (;;) {
    const config = await source();
    try {
      return await Harness.open(config, leftOut);
    } catch (error) {
      const isOutside = typeof config === 'object' && 'writer' in config;
      if (!isOutside || !(error instanceof SetupError)) throw error;
      const type = optionalTypeIn(error.message);
      if (!type || leftOut.includes(type)) throw error;
      leftOut.push(type);
      console.warn(
        `The conformance suite leaves out the type "${type}", so its cases check nothing. ${error.message}`,
      );
    }
  }
}

/**
 * Declares the conformance tests that every store must pass, covering values, filters, paging,
 * aggregates, writes and structure changes. The tests create their own tables and leave them
 * behind, so drop the database afterwards.
 *
 * If `open` rejects a column of a type that few cases need, such as `time`, the suite leaves that
 * type out and prints a warning that says so.
 *
 * @example
 * ```ts
 * import { describeStore } from 'storeweave/testing';
 *
 * describeStore({ describe, it, beforeAll, afterAll }, () => new ArchiveStore());
 * ```
 */
export function describeStore(
  runner: TestRunner,
  source: StoreSource,
  traits: StoreTraits = {},
): void {
  let harness: Harness | undefined;
  const declare = (name: string, body: (harness: Harness) => Promise<void>): void => {
    runner.it(
      name,
      () => (harness ? body(harness) : Promise.reject(new Error('The store did not open.'))),
      TIMEOUT_MS,
    );
  };
  runner.describe('store conformance', () => {
    runner.beforeAll(async () => {
      harness = await openHarness(source);
    }, TIMEOUT_MS);
    runner.afterAll(async () => harness?.close(), TIMEOUT_MS);
    for (const [group, cases] of Object.entries(GROUPS)) {
      runner.describe(group, () => {
        for (const [name, body] of Object.entries(cases)) declare(name, body);
      });
    }
    if (traits.microseconds ?? true) {
      declare('microseconds are kept, compared and paged', keepsMicroseconds);
    } else {
      declare('microseconds are refused at start-up', async () =>
        refusesMicroseconds(await source()),
      );
    }
    // The writer's style is known only once the store is open, so each test picks its variant then.
    runner.describe('writer', () => {
      const prepares = traits.preparedTransactions ?? true;
      if (!prepares) declare('says that it cannot prepare', refusesToPrepare);
      for (const name of Object.keys(recordCases) as (keyof typeof recordCases)[]) {
        if (!prepares && PREPARING_CASES.includes(name)) continue;
        declare(name, (open) => {
          const { writer } = open.store;
          return writer.style === 'records'
            ? recordCases[name](open, writer)
            : transactionCases[name](open, writer);
        });
      }
    });
  });
}

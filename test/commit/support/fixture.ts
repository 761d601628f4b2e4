import type { CommitOptions } from '../../../src/commit/options';
import { pushStructure } from '../../../src/migrate/push';
import type { StoreConfig } from '../../../src/stores/store-set';
import { dropStores, freshStore, type StoreKind } from '../../support/stores';
import { openBank, type Bank } from './bank';

/**
 * Fresh stores with their tables for one test file, and a way to open processes that are closed
 * after each test.
 */
export function useBank(kinds: readonly StoreKind[], defaults: CommitOptions = {}) {
  const urls: Record<string, string> = {};
  const opened: Bank[] = [];
  let serial = 0;
  const closeAll = () => Promise.all(opened.splice(0).map((bank) => bank.close()));
  const open = async (overrides: Record<string, StoreConfig> = {}, options: CommitOptions = {}) => {
    const bank = await openBank({ ...urls, ...overrides }, { ...defaults, ...options });
    opened.push(bank);
    return bank;
  };
  beforeAll(async () => {
    for (const kind of kinds) urls[kind] = (await freshStore(kind)).url;
    await pushStructure((await open()).stores);
    await closeAll();
  }, 180_000);
  afterEach(closeAll);
  afterAll(dropStores);
  return { urls, open, closeAll, newId: () => `a${serial++}` };
}

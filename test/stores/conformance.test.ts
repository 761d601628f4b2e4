import { describeStore } from 'storeweave/testing';
import { allStoreKinds, dropStores, freshStore } from '../support/stores';

afterAll(dropStores);

describe.each(allStoreKinds)('%s', (kind) => {
  const microseconds = !/^(mongodb|cassandra)/.test(kind);
  describeStore({ describe, it, beforeAll, afterAll }, async () => (await freshStore(kind)).url, {
    microseconds,
  });
});

import { Cluster, Redis } from 'ioredis';
import { Client } from 'pg';
import { splitAddress, splitUrl } from './store-url';
import { allStoreKinds, describeWith, dropStores, freshStore } from './stores';

afterAll(dropStores);

test.each(allStoreKinds)('each fresh %s store has a URL of its own', async (kind) => {
  const [first, second] = [await freshStore(kind), await freshStore(kind)];
  expect(first.url).not.toBe(second.url);
});

describeWith('postgres')('a PostgreSQL database', () => {
  test('is dropped despite a prepared transaction', async () => {
    const store = await freshStore('postgres');
    const client = new Client(store.url);
    await client.connect();
    await client.query(`BEGIN; CREATE TABLE t (id int); PREPARE TRANSACTION '${client.database}'`);
    await client.end();
    await store.drop();
    await expect(new Client(store.url).connect()).rejects.toThrow('does not exist');
  });
});

for (const kind of ['redis', 'redis-cluster'] as const) {
  describeWith(kind)(`a ${kind} prefix`, () => {
    test("is dropped without its neighbour's keys", async () => {
      const [doomed, kept] = [await freshStore(kind), await freshStore(kind)];
      const keyIn = (url: string) => `${splitUrl(url).params.get('prefix')}key`;
      const { head, hosts, path } = splitUrl(kept.url);
      const client =
        kind === 'redis' ? new Redis(head + hosts[0] + path) : new Cluster(hosts.map(splitAddress));
      try {
        for (const { url } of [doomed, kept]) await client.set(keyIn(url), 'value');
        await doomed.drop();
        expect([await client.get(keyIn(doomed.url)), await client.get(keyIn(kept.url))]).toEqual([
          null,
          'value',
        ]);
      } finally {
        client.disconnect();
      }
    });
  });
}

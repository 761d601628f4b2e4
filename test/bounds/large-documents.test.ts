// A commit reads stored documents to keep their BSON types and unmapped fields, and they can be of
// any size.
import { MongoClient } from 'mongodb';
import { MemoryAccount } from '../../src/query/memory/account';
import { cleanUpProjects, launchServer, run } from '../cli/run-cli';
import { openLedger } from '../commit/support/ledger';
import { clientOf } from '../server/client';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores, freshStore, testOn } from '../support/stores';

const MEGABYTE = 'x'.repeat(2 ** 20);

afterAll(async () => {
  await Promise.all([cleanUpProjects(), closeApps()]);
  await dropStores();
});

describeWith('mongodb-standalone')('documents that together exceed the heap', () => {
  it('have a small JSON column edited, and are judged by their own unique index', async () => {
    const env = { A_URL: (await freshStore('mongodb-standalone')).url };
    expect(await run(__dirname, ['migrate', 'push'], env)).toMatchObject({ code: 0 });
    const driver = await MongoClient.connect(env.A_URL);
    try {
      const posts = driver.db().collection<any>('post');
      const document = (_id: number) => ({
        _id,
        blog: 1,
        title: `t${_id}`,
        extra: { n: 0 },
        unmapped: MEGABYTE,
      });
      await posts.insertMany(Array.from({ length: 100 }, (_, id) => document(id)));
      await posts.createIndex({ title: 1 }, { unique: true });
      const server = await launchServer(__dirname, ['serve'], {
        ...env,
        NODE_OPTIONS: '--max-old-space-size=160',
      });
      const update = (data: string) =>
        clientOf(server.url).ask(
          `mutation { updatePosts(where: { blog: { eq: 1 } }, data: ${data}) { count } }`,
        );

      expect((await update('{ extra: { n: 1 } }')).json).toEqual({
        data: { updatePosts: { count: 100 } },
      });
      expect(await update('{ title: "same" }')).toMatchObject({ code: 'UNIQUE_VIOLATION' });
      expect(
        await posts.countDocuments({ 'extra.n': 1, title: /^t/, unmapped: { $exists: true } }),
      ).toBe(100);
    } finally {
      await driver.close();
    }
  });
});

testOn('mongodb', 'cassandra')(
  '%s counts the unmapped fields of a row that moves to a new key',
  async (kind) => {
    const ledger = await openLedger(kind, { text: 'string' }, { beside: 'sqlite' });
    if (kind === 'mongodb') {
      await ledger.raw({ insert: 'things', documents: [{ _id: 1, text: 'old', extra: MEGABYTE }] });
    } else {
      await ledger.raw('ALTER TABLE things ADD extra text');
      await ledger.raw("INSERT INTO things (id, text, extra) VALUES (1, 'old', ?)", MEGABYTE);
    }
    const app = await ledger.open();
    const edit = (values: object) => {
      const memory = new MemoryAccount({ maxUnitBytes: 500_000, maxProcessBytes: Infinity });
      return app.transact(ledger.edit(1, values), { memory }).finally(() => memory.close());
    };
    await expect(edit({ id: 2 })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    await edit({ text: 'new' });
    expect(await ledger.things()).toEqual([{ id: 1, text: 'new' }]);
  },
);

import { inspect } from 'node:util';
import { startPostgres, startSecured } from '../../scripts/services';
import { namedClass } from '../../src/model/build/named-class';
import { defineEntity } from '../../src/model/define-entity';
import { openStores } from '../support/open-stores';
import { closeSql, openSql } from '../support/sql-store';
import { describeWith, dropStores, freshStore } from '../support/stores';

// Cassandra is slow to start, so its own tests cover it.
const SERVERS = [
  { kind: 'mysql', path: 'storeweave?', plain: '', tls: 'sslmode=verify-full', ca: 'sslrootcert' },
  { kind: 'postgres', path: 'postgres?', plain: '', tls: 'sslmode=verify-full', ca: 'sslrootcert' },
  {
    kind: 'mongodb',
    path: 'a?authSource=admin&',
    plain: 'tls=false',
    tls: 'tls=true',
    ca: 'tlsCAFile',
  },
  { kind: 'redis', path: '?', plain: '', tls: 'tls=true', ca: 'tlsCAFile' },
] as const;

afterEach(closeSql);
afterAll(dropStores);

for (const { kind, path, plain, tls, ca } of SERVERS) {
  describeWith(kind)(`${kind} that demands a password and TLS`, () => {
    let server: Awaited<ReturnType<typeof startSecured>>;
    beforeAll(async () => {
      server = await startSecured(kind);
    }, 120_000);
    afterAll(() => server.stop());

    const trusted = () => `${tls}&${ca}=${server.caFile}`;
    const reach = async (password: string, options: string) => {
      const { user, host, port } = server;
      const url = `${kind}://${user}:${encodeURIComponent(password)}@${host}:${port}/${path}${options}`;
      return (await openSql(url, [])).store.report();
    };
    const expectRefusal = async (password: string, options: string, cause: RegExp) => {
      const error: unknown = await reach(password, options).catch((reason: unknown) => reason);
      expect(error).toMatchObject({
        message: expect.stringMatching(cause),
        extensions: { code: 'STORE_UNAVAILABLE' },
      });
      const logged = inspect(error, { depth: 4 });
      expect(
        [password, encodeURIComponent(password)].filter((secret) => logged.includes(secret)),
      ).toEqual([]);
    };

    test('takes the right ones', async () =>
      expect((await reach(server.password, trusted())).server).toMatch(/\d/));
    test('names a wrong password', () =>
      expectRefusal(`not ${server.password}`, trusted(), /password/));
    test('names an unknown authority', () =>
      expectRefusal(server.password, tls, /TLS|certificate/));
    test('names the lack of TLS', () => expectRefusal(server.password, plain, /TLS/));
  });
}

describeWith('postgres')('two PostgreSQL servers', () => {
  test('are refused when the one that does not decide cannot prepare', async () => {
    const unprepared = await startPostgres({ maxPreparedTransactions: 0 });
    try {
      const entities = ['first', 'second'].map((store) =>
        defineEntity(namedClass(`In${store}`), { store, key: { id: 'int' } } as never),
      );
      const urls = { first: (await freshStore('postgres')).url, second: unprepared.url };
      const { coordinator, close } = await openStores(entities, urls);
      await expect(coordinator.assertCanCommit().finally(close)).rejects.toThrow(
        /"second".*max_prepared_transactions/,
      );
    } finally {
      await unprepared.stop();
    }
  }, 120_000);
});

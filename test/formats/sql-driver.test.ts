import { Client } from 'pg';
import { defineEntity } from 'storeweave';
import { createSqlStore } from 'storeweave/store';
import { pendingChanges } from '../../src/migrate/pending';
import { PgDialect } from '../stores/outside/pg-dialect';
import { PgDriver } from '../stores/outside/pg-driver';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, testOn } from '../support/stores';
import statements from './sql-driver/v1.json';

afterAll(async () => {
  await closeApps();
  await dropStores();
});

const Ticket = defineEntity(class Ticket {}, {
  key: { id: { type: 'int', generated: true } },
  columns: { state: { type: 'enum', values: ['open', 'done'] }, tags: { type: 'string', array: true } },
});

testOn('postgres')('a store made by createSqlStore reads its table records of version 1 in %s', async (kind) => {
  const { url } = await freshStore(kind);
  const client = new Client(url);
  await client.connect();
  await client.query(statements.join('\n')).finally(() => client.end());

  const main = createSqlStore({ kind: 'pg', dialect: new PgDialect(), driver: new PgDriver(url) });
  const app = await openApp({ entities: [Ticket], stores: { main } }, false);
  expect(await pendingChanges(app.parts.stores)).toEqual([]);
  await app.transact((session) => session.create(Ticket, { state: 'done', tags: [] }));
  // The row with the key 2 was deleted, so only the counter knows that the key is taken.
  expect(await app.transact((session) => session.find(Ticket, { orderBy: { id: 'ASC' } }))).toEqual([
    { id: 1, state: 'open', tags: ['a', 'b'] },
    { id: 3, state: 'done', tags: [] },
  ]);
});

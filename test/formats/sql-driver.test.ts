import { randomBytes } from 'node:crypto';
import { createConnection } from 'mysql2/promise';
import { Client } from 'pg';
import { defineEntity } from 'storeweave';
import { createSqlStore, type TransactionWriter } from 'storeweave/store';
import { openData } from '../../src/app/open-data';
import { pendingChanges } from '../../src/migrate/pending';
import { MariaDialect } from '../stores/outside/maria-dialect';
import { MariaDriver } from '../stores/outside/maria-driver';
import { PgDialect } from '../stores/outside/pg-dialect';
import { PgDriver } from '../stores/outside/pg-driver';
import { eventually } from '../support/eventually';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, testOn } from '../support/stores';
import statements from './sql-driver/v1.json';
import xaStatements from './sql-driver/xa-v1.json';

afterAll(async () => {
  await closeApps();
  await dropStores();
});

const Ticket = defineEntity(class Ticket {}, {
  key: { id: { type: 'int', generated: true } },
  columns: {
    state: { type: 'enum', values: ['open', 'done'] },
    tags: { type: 'string', array: true },
  },
});

testOn('postgres')(
  'a store made by createSqlStore reads its table records of version 1 in %s',
  async (kind) => {
    const { url } = await freshStore(kind);
    const client = new Client(url);
    await client.connect();
    await client.query(statements.join('\n')).finally(() => client.end());

    const main = createSqlStore({
      kind: 'pg',
      dialect: new PgDialect(),
      driver: new PgDriver(url),
    });
    const app = await openApp({ entities: [Ticket], stores: { main } }, false);
    expect(await pendingChanges(app.parts.stores)).toEqual([]);
    await app.transact((session) => session.create(Ticket, { state: 'done', tags: [] }));
    // The row with the key 2 was deleted, so only the counter knows that the key is taken.
    expect(
      await app.transact((session) => session.find(Ticket, { orderBy: { id: 'ASC' } })),
    ).toEqual([
      { id: 1, state: 'open', tags: ['a', 'b'] },
      { id: 3, state: 'done', tags: [] },
    ]);
  },
);

testOn('mysql')('such a store finds and commits an XA branch of version 1 in %s', async (kind) => {
  const { url } = await freshStore(kind);
  const connection = await createConnection({ uri: url, multipleStatements: true });
  // The ids of XA transactions are shared by the whole server.
  const text = xaStatements.join('\n').replaceAll('RANDOM', randomBytes(16).toString('hex'));
  await connection.query(text).finally(() => connection.end());

  const main = createSqlStore({
    kind: 'maria',
    dialect: new MariaDialect(),
    driver: new MariaDriver(url),
  });
  const Note = defineEntity(class Note {}, { key: { id: 'int' } });
  const data = await openData({ entities: [Note], stores: { main } });
  try {
    const writer = main.writer as TransactionWriter;
    const branch = { unit: '01900000000000000000000000000001', decider: 'ledger' };
    expect(await writer.branches()).toEqual([branch]);
    await eventually(async () => expect(await writer.settle(branch, true)).toBe(true));
    expect(await writer.branches()).toEqual([]);
    expect(await data.sessions.transact((session) => session.find(Note))).toEqual([{ id: 1 }]);
  } finally {
    await data.close();
  }
});

import { createConnection } from 'mysql2/promise';
import { defineEntity, type Storeweave } from 'storeweave';
import {
  createSqlStore,
  type SqlColumn,
  type SqlColumnChange,
  type SqlConnection,
  type Store,
} from 'storeweave/store';
import { describeStore, type TestRunner } from 'storeweave/testing';
import { closeApps, openApp } from '../../support/open-app';
import { describeWith, dropStores, freshStore } from '../../support/stores';
import { MariaDialect } from './maria-dialect';
import { MariaDriver } from './maria-driver';

afterAll(async () => {
  await closeApps();
  await dropStores();
});

function mariaStore(
  url: string,
  dialect = new MariaDialect(),
  driver = new MariaDriver(url),
): Store {
  return createSqlStore({ kind: 'maria', dialect, driver });
}

/** A driver that leaves these facts out of every column. */
function silentOn(url: string, ...facts: (keyof SqlColumn)[]): MariaDriver {
  const blanks = Object.fromEntries(facts.map((fact) => [fact, undefined]));
  class SilentDriver extends MariaDriver {
    override async inspect(connection: SqlConnection) {
      const tables = await super.inspect(connection);
      return tables.map((table) => ({
        ...table,
        columns: table.columns.map((column) => ({ ...column, ...blanks })),
      }));
    }
  }
  return new SilentDriver(url);
}

async function sql(url: string, text: string): Promise<Record<string, unknown>[]> {
  const connection = await createConnection({
    uri: url,
    multipleStatements: true,
    dateStrings: true,
  });
  const [rows] = await connection.query(text).finally(() => connection.end());
  return rows as Record<string, unknown>[];
}

async function databaseWith(statements = 'SELECT 1'): Promise<string> {
  const { url } = await freshStore('mysql');
  const name = new URL(url).pathname.slice(1);
  await sql(
    new URL('/', url).href,
    `CREATE DATABASE IF NOT EXISTS ${name}; USE ${name}; ${statements}`,
  );
  return url;
}

/** Each call makes a new class, so that one table can have several versions of its entity. */
function thing(columns: object, options: object = {}) {
  class Thing {
    [property: string]: unknown;
  }
  defineEntity(Thing, { key: { id: 'int' }, columns, ...options } as never);
  return Thing;
}

const open = (entities: object[], main: Store, push = false) =>
  openApp({ entities, stores: { main } } as never, push);

const definitionOf = async (url: string) =>
  (await sql(url, 'SHOW CREATE TABLE thing'))[0]!['Create Table'];

describeWith('mysql')('an outside store for MariaDB', () => {
  describe('in part of the conformance suite', () => {
    let warn: jest.SpyInstance;
    beforeAll(() => {
      warn = jest.spyOn(console, 'warn').mockImplementation(() => undefined);
    });
    afterAll(() => warn.mockRestore());

    const some: TestRunner['describe'] = (name, body) =>
      /conformance|values|structure|writer/.test(name) && describe(name, body);
    describeStore({ describe: some, it, beforeAll, afterAll }, async () =>
      mariaStore(await databaseWith()),
    );

    it('is told which type was left out', () => {
      expect(warn.mock.calls).toEqual([
        [expect.stringMatching(/leaves out the type "bytes".*Sample\.blob/)],
      ]);
    });
  });

  describe.each([
    ['reports collations', []],
    ['says nothing of collations', ['exact', 'unicode', 'collation']],
  ] as [string, (keyof SqlColumn)[]][])(
    'over case-insensitive columns, with a driver that %s',
    (_, silent) => {
      const text = { type: 'string', maxLength: 20 } as const;
      class Person {
        id!: string;
        note!: string | null;
      }
      class Login {
        id!: number;
        owner!: string;
        person!: Person | null;
      }
      defineEntity(Person, { key: { id: text }, columns: { note: { ...text, nullable: true } } });
      defineEntity(Login, {
        key: { id: 'int' },
        columns: { owner: text },
        relations: { person: { kind: 'manyToOne', target: () => Person, by: 'owner' } },
      } as never);
      let url: string;
      let store: Store;
      let app: Storeweave;

      beforeAll(async () => {
        url = await databaseWith(`
        CREATE TABLE person (id varchar(20) PRIMARY KEY, note varchar(20)) CHARSET latin1;
        CREATE TABLE login (id int PRIMARY KEY, owner varchar(20) NOT NULL, KEY (owner)) COLLATE utf8mb4_general_ci;
        INSERT INTO person VALUES ('ann', NULL);
        INSERT INTO login VALUES (1, 'ann'), (2, 'ANN'), (3, 'ann '), (4, 'Bob'), (5, 'ánn')`);
        store = mariaStore(url, undefined, silentOn(url, ...silent));
        app = await open([Person, Login], store);
      });

      const ids = async (options: object) =>
        (await app.session().find(Login, options)).map(({ id }) => id);

      it('filters exactly', async () => {
        expect(await ids({ where: { owner: { eq: 'ann' } } })).toEqual([1]);
        expect(await ids({ where: { owner: { in: ['ann ', 'bob'] } } })).toEqual([3]);
        expect(await ids({ where: { owner: { startsWith: 'A' } } })).toEqual([2]);
        expect(await ids({ where: { owner: { gt: 'ann' } }, orderBy: { id: 'ASC' } })).toEqual([
          3, 5,
        ]);
        expect(await app.session().count(Person, { where: { id: { eq: '😀' } } })).toBe(0);
      });

      it('joins as exactly as the built-in store', async () => {
        const builtIn = await openApp({ entities: [Person, Login], stores: { main: url } }, false);
        for (const on of [app, builtIn]) {
          const logins = await on
            .session()
            .find(Login, { where: { person: { note: { isNull: true } } } });
          expect(logins.map(({ id }) => id)).toEqual([1]);
        }
      });

      it('pages by cursor exactly', async () => {
        const seen: number[] = [];
        let after: string | undefined;
        for (let count = 0; count < 5; count++) {
          const { edges } = await app
            .session()
            .page(Login, { orderBy: { owner: 'ASC' }, first: 1, after });
          seen.push(edges[0]!.node.id);
          after = edges[0]!.cursor;
        }
        expect(seen).toEqual([2, 4, 1, 3, 5]);
      });

      it('sorts and groups exactly', async () => {
        expect(await ids({ orderBy: { owner: 'ASC' } })).toEqual([2, 4, 1, 3, 5]);
        const totals = await app.session().aggregate(Login, { min: ['owner'], max: ['owner'] });
        expect(totals).toMatchObject({ min: { owner: 'ANN' }, max: { owner: 'ánn' } });
        const entity = app.parts.stores
          .named('main')
          .entities.find(({ name }) => name === 'Login')!;
        const query = {
          entity,
          filter: { kind: 'and', filters: [] },
          groupBy: [entity.column.get('owner')],
          measures: [],
        };
        expect(await store.aggregate!(query as never, {})).toHaveLength(5);
      });

      it('updates and deletes only the row with exactly that key', async () => {
        const entity = app.parts.stores
          .named('main')
          .entities.find(({ name }) => name === 'Person')!;
        if (store.writer.style !== 'transactions') throw new Error('The store has transactions.');
        for (const kind of ['update', 'delete'] as const) {
          const transaction = await store.writer.begin({});
          const writing = transaction.write([
            { kind, entity, key: { id: 'ANN' }, values: { note: 'x' }, expected: {} },
          ]);
          await expect(writing.finally(() => transaction.rollback())).rejects.toMatchObject({
            code: 'CONFLICT',
          });
        }
      });

      it('still looks rows up through the index', async () => {
        for (const id of [{ eq: 'ann' }, { in: ['ann', 'bob'] }]) {
          let statement = '';
          await app
            .session({ onStatement: ({ text }) => (statement = text) })
            .find(Person, { where: { id } });
          const [plan] = await sql(url, `EXPLAIN ${statement.replaceAll('?', "'ann'")}`);
          expect(plan!.possible_keys).toBe('PRIMARY');
        }
      });

      it('names the column of a key that is taken', async () => {
        await expect(
          app.transact((session) => session.create(Person, { id: 'ANN' })),
        ).rejects.toMatchObject({
          code: 'UNIQUE_VIOLATION',
          message: expect.stringMatching(/\bid\b/),
        });
      });
    },
  );

  it('does not start with a dialect that cannot compare exactly', async () => {
    const dialect = Object.assign(new MariaDialect(), { byCodePoint: undefined });
    await expect(open([thing({})], mariaStore(await databaseWith(), dialect))).rejects.toThrow(
      /"byCodePoint"/,
    );
  });

  it('never rounds into a narrow column, and widens it', async () => {
    const url = await databaseWith(
      'CREATE TABLE thing (id int PRIMARY KEY, price decimal(10,2), at datetime, clock time)',
    );
    const Thing = thing({
      price: { type: 'decimal', precision: 12, scale: 4, nullable: true },
      at: { type: 'timestamp', nullable: true },
      clock: { type: 'time', nullable: true },
    });
    await expect(open([Thing], mariaStore(url, undefined, silentOn(url, 'scale')))).rejects.toThrow(
      /Thing\.price.*"scale"/,
    );
    await expect(
      open([Thing], mariaStore(url, undefined, silentOn(url, 'precision'))),
    ).rejects.toThrow(/Thing\.at/);

    const app = await open([Thing], mariaStore(url));
    const create = (row: object) =>
      app.transact((session) => session.create(Thing, { id: 1, ...row }));
    const fine = { price: '1.2345', at: new Date(1500) };
    for (const [field, value] of Object.entries({ ...fine, clock: '10:00:00.5' })) {
      await expect(create({ [field]: value })).rejects.toThrow(`Thing.${field} has more than`);
    }
    await create({ id: 2, price: '1.2300', at: new Date(1000), clock: '10:00:00' });
    expect((await app.migrations.push()).changes).toHaveLength(2);
    await create(fine);
    expect(await sql(url, 'SELECT price, at FROM thing WHERE id = 1')).toEqual([
      { price: '1.2345', at: '1970-01-01 00:00:01.500000' },
    ]);
    expect((await app.migrations.push()).changes).toEqual([]);
  });

  describe('changing a column that another program made', () => {
    const table = `
      CREATE TABLE thing (id int PRIMARY KEY, stock int NOT NULL DEFAULT 7 COMMENT 'It''s here',
        size smallint NOT NULL DEFAULT 2, name varchar(5) COLLATE latin1_swedish_ci NOT NULL DEFAULT 'x');
      INSERT INTO thing (id, name) VALUES (1, 'ann')`;
    const Thing = thing({
      stock: 'bigint',
      size: { type: 'int', nullable: true },
      name: { type: 'string', maxLength: 9 },
    });

    it('keeps the rest of it, and goes on comparing it exactly', async () => {
      const url = await databaseWith(table);
      const app = await open([Thing], mariaStore(url, undefined, silentOn(url, 'exact')), true);
      const definition = await definitionOf(url);
      expect(definition).toContain("`stock` bigint(20) NOT NULL DEFAULT 7 COMMENT 'It''s here'");
      expect(definition).toContain('`size` smallint(6) DEFAULT 2');
      expect(definition).toMatch(/`name` varchar\(9\) .*NOT NULL DEFAULT 'x'/);
      expect(await sql(url, "SELECT id FROM thing WHERE name = 'ANN'")).toHaveLength(1);
      expect(await app.session().count(Thing, { where: { name: { eq: 'ANN' } } })).toBe(0);
    });

    it('changes nothing if the driver does not report the rest', async () => {
      const url = await databaseWith(table);
      const before = await definitionOf(url);
      await expect(
        open([Thing], mariaStore(url, undefined, silentOn(url, 'attributes')), true),
      ).rejects.toThrow(/"attributes"/);
      expect(await definitionOf(url)).toBe(before);
    });

    it('does not report success if the dialect loses the rest', async () => {
      class CarelessDialect extends MariaDialect {
        override widenColumn(name: string, column: SqlColumnChange): string {
          return `ALTER TABLE ${name} MODIFY ${column.name} ${column.type}`;
        }
      }
      const store = mariaStore(await databaseWith(table), new CarelessDialect());
      await expect(open([Thing], store, true)).rejects.toThrow(
        /"stock".*without NOT NULL DEFAULT 7/,
      );
    });
  });

  it('gives unlimited text a length in a key, and in a later index if its values fit', async () => {
    const url = await databaseWith();
    const key = { id: 'string' };
    await open([thing({ name: 'string' }, { key })], mariaStore(url), true);
    await sql(url, "INSERT INTO thing VALUES ('a', concat('x', repeat(' ', 300)))");
    const app = await open(
      [thing({ name: { type: 'string', index: true } }, { key })],
      mariaStore(url),
    );
    await expect(app.migrations.push()).rejects.toThrow(/do not fit/);
    await sql(url, "UPDATE thing SET name = 'x'");
    await app.migrations.push();
    expect(await definitionOf(url)).toMatch(
      /`id` varchar\(255\).*\n.*`name` varchar\(255\).* NOT NULL[^]*KEY .*\(`name`\)/,
    );
  });

  it('commits across two such stores with XA', async () => {
    const urls = [await databaseWith(), await databaseWith()];
    const Thing = thing({}, { store: 'a' });
    const Other = defineEntity(class Other {}, { store: 'b', key: { id: 'int' } } as never);
    const app = await openApp({
      entities: [Thing, Other],
      stores: { a: mariaStore(urls[0]!), b: mariaStore(urls[1]!) },
    });
    const texts: string[] = [];
    const session = app.session({ onStatement: ({ text }) => texts.push(text) });
    session.create(Thing, { id: 1 });
    session.create(Other, { id: 1 });
    await session.commit();
    expect(texts.filter((text) => text.startsWith('XA PREPARE'))).toHaveLength(1);
    expect([await app.session().count(Thing), await app.session().count(Other)]).toEqual([1, 1]);
    for (const url of urls) expect(await sql(url, 'SELECT id FROM storeweave_xa')).toEqual([]);
  });
});

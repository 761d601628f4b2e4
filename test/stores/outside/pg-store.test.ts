import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'pg';
import {
  Column,
  defineEntity,
  Entity,
  Key,
  ManyToOne,
  type Ref,
  type Storeweave,
} from 'storeweave';
import {
  createSqlStore,
  type ConnectionUse,
  type SqlConnection,
  type SqlOperators,
  type SqlTypes,
  type StandardDialect,
  type Store,
  type StructureChange,
  type Transaction,
  type TransactionWriter,
} from 'storeweave/store';
import { describeStore, type TestRunner } from 'storeweave/testing';
import { pushStructure } from '../../../src/migrate/push';
import { eventually } from '../../support/eventually';
import { closeApps, openApp } from '../../support/open-app';
import { describeWith, dropStores, freshStore } from '../../support/stores';
import { PgDialect } from './pg-dialect';
import { PgDriver } from './pg-driver';

@Entity({ store: 'own' })
class Shelf {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
}

@Entity({ store: 'own' })
class Item {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { maxLength: 20, default: 'new' }) label!: string;
  @Column('string', { array: true, nullable: true }) tags!: string[] | null;
  @Column('enum', { values: ['low', 'high'], nullable: true }) grade!: string | null;
  @Column('decimal', { precision: 8, scale: 3, nullable: true }) weight!: string | null;
  @Column('boolean', { nullable: true }) sold!: boolean | null;
  @Column('int', { nullable: true }) shelfId!: number | null;
  @ManyToOne(() => Shelf, { by: 'shelfId' }) shelf!: Ref<Shelf | null>;
}

@Entity({ store: 'other' })
class Note {
  @Key('int') id!: number;
}

class OnePhaseDialect extends PgDialect {
  override readonly twoPhase = undefined;
}

const sources = ['./pg-dialect', './pg-driver'].map((name) =>
  readFileSync(require.resolve(name), 'utf8'),
);

function pgStore(url: string, dialect = new PgDialect()): Store {
  return createSqlStore({ kind: 'pg', dialect, driver: new PgDriver(url) });
}

afterAll(async () => {
  await closeApps();
  await dropStores();
});

it('imports nothing but its driver and the public contract', () => {
  const imports = new Set(sources.join('').match(/from '.*'/g));
  expect([...imports].sort()).toEqual(["from 'pg'", "from 'storeweave/store'"]);
});

it('is the example in the manual', () => {
  const page = readFileSync(join(__dirname, '../../../docs/writing-a-store.md'), 'utf8');
  for (const source of sources) expect(page).toContain(source);
});

describeWith('postgres')('a SQL store made of a dialect and a driver', () => {
  describeStore({ describe, it, beforeAll, afterAll }, async () =>
    pgStore((await freshStore('postgres')).url),
  );

  describe('that cannot prepare', () => {
    // The other tests of the suite do not depend on the trait.
    const only: TestRunner['it'] = (name, body, timeout) =>
      name.includes('prepar') && it(name, body, timeout);
    const describeWriter: TestRunner['describe'] = (name, body) =>
      /conformance|writer/.test(name) && describe(name, body);
    describeStore(
      { describe: describeWriter, it: only, beforeAll, afterAll },
      async () => pgStore((await freshStore('postgres')).url, new OnePhaseDialect()),
      { preparedTransactions: false },
    );
  });

  describe('in an app', () => {
    let url: string;
    let store: Store;
    let app: Storeweave;
    const storeWith = (dialect: StandardDialect, driver = new PgDriver(url)) =>
      createSqlStore({ kind: 'pg', dialect, driver });
    const open = (own: Store) => openApp({ entities: [Shelf, Item], stores: { own } }, false);

    beforeAll(async () => {
      ({ url } = await freshStore('postgres'));
      store = pgStore(url);
      app = await openApp({
        entities: [Shelf, Item],
        stores: { own: store },
        commit: { leaseMs: 120_000 },
      });
      await app.transact(async (session) => {
        const shelf = session.create(Shelf, { name: 'Top' });
        await session.flush();
        session.create(Item, {
          label: 'Lamp',
          tags: ['red'],
          shelfId: shelf.id,
          weight: '1.255',
          sold: true,
        });
        session.create(Item, { label: 'lance', tags: ['blue'], sold: false });
        session.create(Item, { label: 'Mug' });
      });
    });

    async function search(on: Storeweave, where: object) {
      const texts: string[] = [];
      const items = await on
        .session({ onStatement: ({ text }) => texts.push(text) })
        .find(Item, { where });
      return { labels: items.map(({ label }) => label), sql: texts.join('\n') };
    }

    async function inTransaction(
      work: (transaction: Transaction) => Promise<void>,
      { writer } = store,
    ) {
      const transaction = await (writer as TransactionWriter).begin({});
      try {
        await transaction.raw('INSERT INTO shelf (id, name) VALUES ($1, $2)', [-1, 'Pending']);
        await work(transaction);
      } finally {
        await transaction.rollback().catch(() => undefined);
      }
    }

    it('has nothing left to migrate, although types share one SQL type', async () => {
      expect((await pushStructure(app.parts.stores)).changes).toEqual([]);
    });

    it('joins in the database', async () => {
      const { labels, sql } = await search(app, { shelf: { name: { startsWith: 'T' } } });
      expect(labels).toEqual(['Lamp']);
      expect(sql).toMatch(/^[^\n]*EXISTS[^\n]*LIKE[^\n]*$/);
    });

    const conditions: [object, string[], RegExp][] = [
      [{ tags: { has: 'red' } }, ['Lamp'], /jsonb/],
      [{ not: { tags: { has: 'red' } } }, ['lance', 'Mug'], /jsonb/],
      [{ label: { eq: 'LAMP', ignoreCase: true } }, ['Lamp'], /lower/],
      [{ shelf: { name: { eq: 'TOP', ignoreCase: true } } }, ['Lamp'], /lower/],
      [{ label: { in: [...'abcdefghijklmnopq', 'MUG'], ignoreCase: true } }, ['Mug'], /lower/],
    ];

    it('tests in memory what the dialect has no SQL for', async () => {
      for (const [where, expected, pushed] of conditions) {
        const { labels, sql } = await search(app, where);
        expect(labels).toEqual(expected);
        expect(sql).not.toMatch(pushed);
      }
    });

    it('sends what the dialect has SQL for, and nothing that its table leaves out', async () => {
      class FullerDialect extends PgDialect {
        override readonly operators: SqlOperators = {
          equals: ({ sql }, text, parameters) => `${sql} = ${parameters.add(text)}`,
          has: ({ sql }, item, parameters) =>
            `${sql}::jsonb @> ${parameters.add(JSON.stringify([item]))}`,
        };

        override foldCase(sql: string): string {
          return `lower(${sql})`;
        }
      }
      const fuller = await open(storeWith(new FullerDialect()));
      for (const [where, expected, pushed] of conditions) {
        expect(await search(fuller, where)).toEqual({
          labels: expected,
          sql: expect.stringMatching(pushed),
        });
      }
      const left = await search(fuller, { label: { contains: 'an' } });
      expect(left).toEqual({ labels: ['lance'], sql: expect.not.stringContaining('WHERE') });
    });

    it('rejects at start-up a type that the dialect does not list', async () => {
      class NarrowDialect extends PgDialect {
        override readonly types: SqlTypes = { ...new PgDialect().types, decimal: undefined };
      }
      await expect(open(storeWith(new NarrowDialect()))).rejects.toMatchObject({
        name: 'SetupError',
        message: expect.stringMatching(/Item\.weight.*"decimal"/),
      });
    });

    it('reads and widens a table that another program made', async () => {
      const { url: legacyUrl } = await freshStore('postgres');
      const client = new Client(legacyUrl);
      await client.connect();
      const legacy = `CREATE TABLE part (id char(4) PRIMARY KEY, name varchar(3) NOT NULL, price numeric(4,1) NOT NULL);
        INSERT INTO part VALUES ('a', 'x', 1), ('B', 'y', 2)`;
      await client.query(legacy).finally(() => client.end());
      const Part = defineEntity(class Part {}, {
        key: { id: { type: 'string', maxLength: 4 } },
        columns: {
          name: { type: 'string', maxLength: 9 },
          price: { type: 'decimal', precision: 6, scale: 3 },
        },
      });
      const parts = await openApp({ entities: [Part], stores: { main: pgStore(legacyUrl) } });
      const row = { id: 'c', name: 'longer', price: '1.234' };
      await parts.transact((session) => session.create(Part, row));
      expect(await parts.session().find(Part, { where: { id: { in: ['a ', 'b', 'c'] } } })).toEqual(
        [row],
      );
    });

    it('works out the extremes that standard SQL lacks', async () => {
      const totals = await app.session().aggregate(Item, { min: ['sold'], max: ['sold'] });
      expect(totals).toMatchObject({ min: { sold: false }, max: { sold: true } });
    });

    it('refuses to round stored values', async () => {
      const [before] = await store.structure.inspect([{ name: 'item' }]);
      const columns = before!.columns.map((column) =>
        column.name === 'weight' ? { ...column, scale: 2 } : column,
      );
      const change = {
        kind: 'alterColumn',
        column: 'weight',
        before,
        after: { ...before, columns },
      };
      await expect(store.structure.apply(change as StructureChange)).rejects.toThrow(
        /can only widen/,
      );
    });

    it('never reports as committed a transaction in which a statement failed', () =>
      inTransaction(async (transaction) => {
        await expect(transaction.raw('SELECT 1 / 0', [])).rejects.toMatchObject({
          code: 'BAD_USER_INPUT',
        });
        await expect(transaction.commit()).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
      }));

    it('keeps an idle transaction open for longer than a lease', async () => {
      const own = pgStore(url);
      await openApp({ entities: [Shelf, Item], stores: { own }, commit: { leaseMs: 1000 } }, false);
      await inTransaction(async (transaction) => {
        await sleep(1200);
        expect(await transaction.raw('SELECT name FROM shelf WHERE id < 0', [])).toEqual([
          { name: 'Pending' },
        ]);
      }, own);
    });

    it('says that a commit on a lost connection was not confirmed, and then works again', async () => {
      await inTransaction(async (transaction) => {
        const [row] = await transaction.raw('SELECT pg_backend_pid() AS pid', []);
        await store.raw!('SELECT pg_terminate_backend($1, 5000)', [row!.pid], {});
        await expect(transaction.commit()).rejects.toMatchObject({
          code: 'COMMIT_UNKNOWN',
        });
      });
      expect(await app.session().count(Shelf)).toBe(1);
    });

    it('reads a large table with or without a stream, and frees a stream that is left early', async () => {
      class CountingDriver extends PgDriver {
        inUse = 0;
        streams = true;

        override async connect(use: ConnectionUse): Promise<SqlConnection> {
          const { query, stream, release } = await super.connect(use);
          this.inUse++;
          return {
            query,
            stream: this.streams ? stream : undefined,
            release: (discard) => {
              this.inUse--;
              release(discard);
            },
          };
        }
      }
      const driver = new CountingDriver(url);
      const counted = storeWith(new PgDialect(), driver);
      const { stores } = (await open(counted)).parts;
      const entity = stores.named('own').entities.find(({ name }) => name === 'Shelf')!;
      const read = () =>
        counted.read({ entity, filter: { kind: 'and', filters: [] }, order: [] }, {}).batches;
      await counted.raw!(
        "INSERT INTO shelf SELECT n, 'Bulk' FROM generate_series(1001, 6000) n",
        [],
        {},
      );
      for (const streams of [true, false]) {
        driver.streams = streams;
        const sizes: number[] = [];
        for await (const batch of read()) sizes.push(batch.length);
        expect(sizes).toEqual([2000, 2000, 1001]);
        for await (const _ of read()) break;
        await eventually(() => expect(driver.inUse).toBe(0));
      }
    });

    it('decides shared commits if it cannot prepare, and two such stores fail at start-up', async () => {
      const otherUrl = (await freshStore('postgres')).url;
      const entities = [Shelf, Item, Note];
      const shared = await openApp({
        entities,
        stores: { own: storeWith(new OnePhaseDialect()), other: otherUrl },
      });
      await shared.transact((session) => [
        session.create(Shelf, { name: 'Shared' }),
        session.create(Note, { id: 1 }),
      ]);
      expect(await shared.session().count(Shelf, { where: { name: { eq: 'Shared' } } })).toBe(1);
      expect(await shared.session().count(Note)).toBe(1);

      const other = storeWith(new OnePhaseDialect(), new PgDriver(otherUrl));
      await expect(
        openApp({ entities, stores: { own: storeWith(new OnePhaseDialect()), other } }),
      ).rejects.toThrow(/twoPhase/);
    });
  });
});

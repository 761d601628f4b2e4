import { Column, Entity, Key } from 'storeweave';
import { describeWith, dropStores, type StoreKind } from '../support/stores';
import { serve, type Served } from './serve';

@Entity({
  store: 'main',
  managed: false,
  access: { read: () => ({ name: { neq: 'secret' } }), write: true },
})
class Tally {
  @Key('int') id!: number;
  @Column('string', { maxLength: 20 }) name!: string;
  @Column('int') amount!: number;
  @Column('int', { nullable: true }) edits!: number | null;
  @Column('int', { nullable: true }) doubled!: number | null;
}

@Entity({ store: 'other', access: 'public' })
class Slip {
  @Key('int') id!: number;
}

const table = (doubled: string) =>
  `CREATE TABLE tally (id INTEGER PRIMARY KEY, name VARCHAR(20) NOT NULL, amount INTEGER NOT NULL, edits INTEGER, doubled INTEGER ${doubled})`;

/** Each keeps `doubled` at twice the amount. With triggers, `edits` counts the updates too. */
const setUps: [kind: StoreKind, by: 'triggers' | 'a generated column', statements: string[]][] = [
  [
    'postgres',
    'triggers',
    [
      table(''),
      `CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN NEW.doubled := NEW.amount * 2; NEW.edits := coalesce(OLD.edits + 1, 0); RETURN NEW; END'`,
      'CREATE TRIGGER keep BEFORE INSERT OR UPDATE ON tally FOR EACH ROW EXECUTE FUNCTION keep()',
    ],
  ],
  [
    'mysql',
    'triggers',
    [
      table(''),
      'CREATE TRIGGER made BEFORE INSERT ON tally FOR EACH ROW SET NEW.doubled = NEW.amount * 2, NEW.edits = 0',
      'CREATE TRIGGER edited BEFORE UPDATE ON tally FOR EACH ROW SET NEW.doubled = NEW.amount * 2, NEW.edits = OLD.edits + 1',
    ],
  ],
  [
    'sqlite',
    'triggers',
    [
      table(''),
      'CREATE TRIGGER made AFTER INSERT ON Tally BEGIN UPDATE tally SET doubled = amount * 2, edits = 0 WHERE id = NEW.id; END',
      'CREATE TRIGGER edited AFTER UPDATE OF amount ON tally BEGIN UPDATE tally SET doubled = amount * 2, edits = edits + 1 WHERE id = NEW.id; END',
    ],
  ],
  ['postgres', 'a generated column', [table('GENERATED ALWAYS AS (amount * 2) STORED')]],
  ['mysql', 'a generated column', [table('GENERATED ALWAYS AS (amount * 2) STORED')]],
  ['sqlite', 'a generated column', [table('GENERATED ALWAYS AS (amount * 2) STORED')]],
  ['duckdb', 'a generated column', [table('GENERATED ALWAYS AS (amount * 2) VIRTUAL')]],
];

afterAll(dropStores);

for (const [kind, by, statements] of setUps) {
  // The other store decides the commit where it can, so that this one has to prepare what it was
  // sent early.
  const other = kind === 'postgres' ? 'redis' : 'postgres';
  const edits = (count: number) => (by === 'triggers' ? count : null);

  describeWith(kind, other)(`values that ${kind} sets by ${by}`, () => {
    let api: Served;
    const create = (id: number, name = 'open') =>
      `createTally(data: { id: ${id}, name: "${name}", amount: 1 })`;
    const stored = async (id: number) =>
      (await api.data(`{ tally(id: ${id}) { amount edits doubled } }`)).tally;

    beforeAll(async () => {
      api = await serve([Tally, Slip], { main: kind, other });
      for (const statement of statements) {
        await api.sessions.settings.coordinator.stores.named('main').store.raw!(statement, [], {});
      }
    }, 120_000);
    afterAll(() => api.close());

    it('are in the answer of the last field that writes each row', async () => {
      const answer = await api.data(`mutation {
        only: ${create(10)} { edits doubled }
        made: ${create(1)} { amount }
        createSlip(data: { id: 1 }) { id }
        first: updateTally(id: 1, data: { amount: 5 }) { amount }
        second: updateTally(id: 1, increment: { amount: 1 }) { edits doubled }
      }`);
      expect(answer).toMatchObject({
        only: { edits: edits(0), doubled: 2 },
        made: { amount: 1 },
        first: { amount: 5 },
        second: { edits: edits(2), doubled: 12 },
      });
      expect(await stored(1)).toEqual({ amount: 6, edits: edits(2), doubled: 12 });
    });

    it('are in the answer that an idempotency key keeps', async () => {
      const send = () =>
        api.data(`mutation { made: ${create(2)} { doubled } }`, {}, { idempotencyKey: 'once' });
      expect([await send(), await send()]).toEqual([
        { made: { doubled: 2 } },
        { made: { doubled: 2 } },
      ]);
    });

    it('do not make a second write of them in one unit look stale', async () => {
      const update = (doubled: number) =>
        `updateTally(id: 6, data: { amount: ${doubled}, doubled: ${doubled} }) { doubled }`;
      const answer = await api.data(
        `mutation { ${create(6)} { id } a: ${update(7)} b: ${update(9)} }`,
      );
      expect([answer.b.doubled, (await stored(6)).doubled]).toEqual([18, 18]);
    });

    it('are undone with the unit', async () => {
      const slip = 'createSlip(data: { id: 3 }) { id }';
      await api.data(`mutation { ${slip} }`);
      expect(await api.refusal(`mutation { ${create(3)} { doubled } ${slip} }`)).toBe(
        'UNIQUE_VIOLATION',
      );
      expect(await stored(3)).toBeNull();
    });

    it('are kept from a caller who may not read the row', async () => {
      expect(await api.data(`mutation { made: ${create(4, 'secret')} { doubled } }`)).toEqual({
        made: { doubled: null },
      });
    });

    it('belong to their own unit when many write one row', async () => {
      await api.data(`mutation { ${create(5)} { id } }`);
      const amounts = Array.from({ length: 12 }, (_, index) => 10 + index);
      const update = (amount: number) =>
        api.data(`mutation { updateTally(id: 5, data: { amount: ${amount} }) { doubled } }`);
      const answers = await Promise.all(amounts.map(update));
      expect(answers.map(({ updateTally }) => updateTally.doubled)).toEqual(
        amounts.map((amount) => 2 * amount),
      );
      expect(await stored(5)).toMatchObject({ edits: edits(12) });
    });
  });
}

describeWith('sqlite', 'postgres')('a SQLite file that makes its writes twice', () => {
  it('keeps a write that relied on what a trigger set the first time', async () => {
    const api = await serve([Tally, Slip], { main: 'sqlite', other: 'postgres' });
    const { store } = api.sessions.settings.coordinator.stores.named('main');
    const shuffle =
      'CREATE TRIGGER shuffle AFTER INSERT ON tally BEGIN UPDATE tally SET edits = random() % 1000000000; END';
    for (const statement of [table(''), shuffle]) await store.raw!(statement, [], {});
    await api.sessions.transact(async (session) => {
      const tally = session.create(Tally, { id: 1, name: 'open', amount: 1 });
      session.create(Slip, { id: 1 });
      await session.raw('main', 'SELECT 1');
      await session.refresh(tally);
      Object.assign(tally, { amount: 2, edits: 0 });
    });
    expect(await api.data('{ tally(id: 1) { amount edits } }')).toEqual({
      tally: { amount: 2, edits: 0 },
    });
    await api.close();
  });
});

import { Column, Entity, Key, ManyToOne, type Storeweave } from 'storeweave';
import { evaluate, evaluateAll } from '../../src/query/evaluate';
import { parseWhere } from '../../src/query/parse-where';
import { widthOf } from '../../src/query/wide-filters';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, storeKinds } from '../support/stores';

@Entity({ store: 'main', access: 'public' })
class Team {
  @Key('int') id!: number;
  @Column('string') name!: string;
}

@Entity({ store: 'main', access: 'public' })
class Person {
  @Key('int') id!: number;
  @Column('string', { nullable: true }) name!: string | null;
  @Column('decimal', { precision: 30, scale: 2 }) worth!: string;
  @Column('timestamp') born!: Date;
  @Column('json') tags!: unknown;
  @Column('int', { array: true }) scores!: number[];
  @Column('int') teamId!: number;
  @ManyToOne(() => Team, { by: 'teamId' }) team!: any;
}

const NAMES = [
  'Ann',
  'ANNA',
  'İpek',
  'ΟΔΟΣ',
  'Жанна',
  'a.c',
  'abc',
  'a"\\b',
  '',
  'NULL',
  'Ann\n',
  null,
];
const people = NAMES.map((name, id) => ({
  id,
  name,
  worth: `${id}.50`,
  born: new Date(id * 1000),
  tags: { n: id, nick: name },
  scores: [id],
  teamId: id % 3,
}));
const ALL = people.map(({ id }) => id);
const WIDTH = 300;
const many = <T>(make: (index: number) => T, count = WIDTH): T[] =>
  Array.from({ length: count }, (_, at) => make(at));
/** Odd numbers from 3, of which 3 to 11 are people. */
const odd = <T>(make: (id: number) => T): T[] => many((index) => make(2 * index + 3));
const ODD = [3, 5, 7, 9, 11];
const except = (ids: number[]) => ALL.filter((id) => !ids.includes(id));

// Every script that has capitals, which is more letters than one nest of REPLACE calls can fold.
const alphabets = many((index) => String.fromCodePoint(0xc0 + index, 0x1e00 + (index % 512)), 1200);
const names = [
  ...many((index) => `Nobody ${index}`),
  ...alphabets,
  'aNN',
  'ipek',
  'οδοσ',
  'жАННА',
  'A.C',
  'A"\\B',
  '',
  'null',
];
const NAMED = [0, 2, 3, 4, 5, 7, 8, 9];

const CASES: [string, object, number[]][] = [
  ['in, ignoring case', { name: { in: names, ignoreCase: true } }, NAMED],
  ['in with null', { name: { in: [...names, null], ignoreCase: true } }, [...NAMED, 11]],
  ['notIn, ignoring case', { name: { notIn: names, ignoreCase: true } }, except(NAMED)],
  ['or, ignoring case', { or: names.map((eq) => ({ name: { eq, ignoreCase: true } })) }, NAMED],
  [
    'a JSON path',
    { or: names.map((eq) => ({ tags: { path: ['nick'], eq, ignoreCase: true } })) },
    NAMED,
  ],
  ['keys', { or: odd((id) => ({ id: { eq: id } })) }, ODD],
  ['excluded keys', { and: odd((id) => ({ id: { neq: id } })) }, except(ODD)],
  [
    'decimals',
    { or: [{ worth: { eq: '0.501' } }, ...odd((id) => ({ worth: { eq: `${id}.5` } }))] },
    ODD,
  ],
  ['times', { or: odd((id) => ({ born: { eq: new Date(id * 1000) } })) }, ODD],
  [
    'pairs',
    { or: odd((id) => ({ teamId: { eq: id === 5 ? 0 : id % 3 }, id: { eq: id } })) },
    [3, 7, 9, 11],
  ],
  [
    'JSON values',
    { tags: { in: [...odd((id) => ({ nick: NAMES[id] ?? null, n: id })), { n: 0, nick: 'ANN' }] } },
    ODD,
  ],
  [
    'relations',
    { or: many((index) => ({ team: { name: { eq: `team ${index + 2}` } } })) },
    [2, 5, 8, 11],
  ],
  [
    'a mixture',
    { or: [{ id: { lt: 1 } }, ...odd((id) => ({ id: { in: [id, -id] } }))] },
    [0, ...ODD],
  ],
];

afterAll(async () => {
  await closeApps();
  await dropStores();
});

describe.each(storeKinds)('wide filters on %s', (kind) => {
  let app: Storeweave;
  beforeAll(async () => {
    app = await openApp({
      entities: [Team, Person],
      stores: { main: (await freshStore(kind)).url },
    });
    await app.transact((session) => {
      for (const id of [0, 1, 2]) session.create(Team, { id, name: `team ${id}` });
      for (const person of people) session.create(Person, person);
    });
  });

  async function find(where: object) {
    const session = app.session();
    let ids: number[] = [];
    const statements = await session.statements(async () => {
      ids = (await session.find(Person, { where }))
        .map(({ id }) => id)
        .sort((left, right) => left - right);
    });
    await session.close();
    return { ids, text: statements.map(({ text }) => text).join() };
  }

  test.each(CASES)('%s', async (name, where, expected) => {
    const { ids, text } = await find(where);
    expect(ids).toEqual(expected);
    // MySQL itself, unlike MariaDB, compares JSON values one by one.
    const isChained = text.includes('AS JSON)') && name === 'JSON values';
    if (!isChained) expect(text.split(/ OR | AND /).length).toBeLessThan(50);
  });

  test('arrays', async () => {
    expect(
      (await find({ or: many((index) => ({ scores: { eq: [2 * index + 3] } }), 40) })).ids,
    ).toEqual(ODD);
  });

  if (kind !== storeKinds[0]) return;

  test('conditions that make no list can be stopped between rows', async () => {
    const where = { or: many((index) => ({ name: { contains: `x${index}` } })) };
    const filter = parseWhere(
      app.parts.model.entities.find(({ name }) => name === 'Person')!,
      where,
    );
    const stopper = new AbortController();
    setImmediate(() => stopper.abort(new Error('stopped')));
    await expect(
      evaluateAll(
        filter,
        many(() => people[0]!, 2000),
        stopper.signal,
      ),
    ).rejects.toThrow('stopped');
  });

  test.each(CASES.filter(([name]) => name !== 'relations'))(
    '%s takes few tests of a row in process',
    (_, where, expected) => {
      const filter = parseWhere(
        app.parts.model.entities.find(({ name }) => name === 'Person')!,
        where,
      );
      expect(widthOf(filter)).toBeLessThan(5);
      expect(people.filter((row) => evaluate(filter, row)).map(({ id }) => id)).toEqual(expected);
    },
  );
});

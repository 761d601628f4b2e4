import type { EntityClass } from '../../src/model/model';
import type { Collection } from '../../src/model/relation-handles';
import {
  describeOn,
  describeWith,
  dropStores,
  hasStores,
  storeKinds,
  type StoreKind,
} from '../support/stores';
import { entity, Project, range } from './project';

afterAll(dropStores);

type Linked = { id: number } & Record<'tags' | 'follows' | 'blocks', Collection<Linked>>;
type Pair = [number, number];

// One pair is another's mirror image, so a row's new name can be another's old one.
const PAIRS: Pair[] = [
  [1, 2],
  [1, 3],
  [2, 1],
];

/** An entity with tags. A name is `New<Old` when it was changed. */
function tagged(owner: string, tag = 'Tag'): EntityClass[] {
  const [[name = '', oldName], [tagName = '', oldTag]] = [owner.split('<'), tag.split('<')];
  const Tag = entity(tagName, {}, { store: 'other', oldName: oldTag });
  return [
    entity(name, {}, { oldName, relations: { tags: { kind: 'manyToMany', target: () => Tag } } }),
    Tag,
  ];
}

function selfLinked(name: string, properties: string[], oldName?: string): EntityClass {
  const relations = properties.map((property) => [
    property,
    { kind: 'manyToMany', target: () => Self },
  ]);
  const Self: EntityClass = entity(name, {}, { oldName, relations: Object.fromEntries(relations) });
  return Self;
}

async function projectOn(main: StoreKind, other?: StoreKind) {
  const project = await Project.on(other ? { main, other } : { main });
  project.urls.other ??= project.urls.main!;
  return project;
}

/** Adds and removes links of the first entity, and gives those that it then has. */
function relink(
  project: Project,
  {
    add = [] as Pair[],
    remove = [] as Pair[],
    property = 'tags' as 'tags' | 'follows' | 'blocks',
  } = {},
) {
  const [Owner, Target = Owner] = project.entities as [EntityClass<Linked>, EntityClass<Linked>?];
  return project.open(async ({ sessions }) => {
    await sessions.transact(async (session) => {
      for (const [verb, pairs] of [
        ['add', add],
        ['remove', remove],
      ] as const) {
        for (const [from, to] of pairs) {
          (await session.getOrFail(Owner, from))[property][verb](
            await session.getOrFail(Target, to),
          );
        }
      }
    });
    return sessions.transact(async (session) => {
      const pairs: Pair[] = [];
      for (const owner of await session.find(Owner)) {
        for (const { id } of await owner[property].load()) pairs.push([owner.id, id]);
      }
      return pairs.sort();
    });
  });
}

async function fill(project: Project) {
  for (const { name } of project.entities) {
    await project.insert(
      name,
      range(3).map((id) => ({ id })),
    );
  }
}

async function expectLinksAsBefore(project: Project) {
  expect(await project.pending()).toEqual([]);
  expect(
    await relink(project, {
      add: [
        [1, 2],
        [3, 1],
      ],
      remove: [[1, 3]],
    }),
  ).toEqual([
    [1, 2],
    [2, 1],
    [3, 1],
  ]);
  expect(await relink(project, { add: [[1, 3]], remove: [[3, 1]] })).toEqual(PAIRS);
}

const LAYOUTS = [
  ...storeKinds.map((kind) => [kind]),
  ['postgres', 'mongodb'],
  ['redis', 'sqlite'],
] as [StoreKind, StoreKind?][];

describe.each(
  LAYOUTS.filter((kinds) => hasStores(...(kinds as StoreKind[]))).map(
    (kinds) => [kinds.join(' + '), kinds] as const,
  ),
)('a link on %s', (_, kinds) => {
  test('follows an end whose new name sorts after the other, through up, down and push', async () => {
    const project = (await projectOn(...kinds)).with(...tagged('Book'));
    await project.push();
    await fill(project);
    await relink(project, { add: PAIRS });

    await project.with(...tagged('Volume<Book')).generate('rename');
    await project.up();
    await expectLinksAsBefore(project);
    await project.down();
    await expectLinksAsBefore(project.with(...tagged('Book')));
    // The steps below add nothing in a store that keeps the order of its keys, so SQLite stands for
    // those.
    if (!kinds.some((kind) => ['sqlite', 'mongodb', 'redis'].includes(kind!))) return;

    await project.with(...tagged('Volume<Book')).push();
    await expectLinksAsBefore(project);
    await project.up();
    for (const [owner, tag] of [
      ['Book<Volume', 'Tag'],
      ['Work<Book', 'Label<Tag'],
      ['Label<Work', 'Mark<Label'],
    ] as const) {
      await project.with(...tagged(owner, tag)).push();
      await expectLinksAsBefore(project);
    }
  }, 300_000);
});

describeOn(
  'sqlite',
  'mongodb',
  'redis',
)('a link on %s that was renamed but not reordered', (kind) => {
  test('is served where the order does not matter, and otherwise repaired', async () => {
    const project = (await projectOn(kind)).with(...tagged('Book'));
    await project.push();
    await fill(project);
    await relink(project, { add: PAIRS });
    project.write('1-rename', async (db) => {
      await db.table('main', 'book').rename('volume');
      await db.table('main', 'book_tag').rename('tag_volume');
      await db.table('main', 'tag_volume').renameColumn('book_id', 'volume_id');
    });
    await project.with(...tagged('Volume<Book')).up();

    const matters = kind === 'mongodb' || kind === 'redis';
    const reorder = expect.stringContaining('tag_volume: order the key as (tag_id, volume_id)');
    expect(await project.pending()).toEqual(matters ? [reorder] : []);
    // A server that ran all the same has stored a link for the second time.
    if (matters) await project.insert('TagVolumeLink', [{ tagId: 3, volumeId: 1 }]);
    expect((await project.push()).changes).toEqual([reorder]);
    expect(await project.rows('TagVolumeLink')).toHaveLength(PAIRS.length);
    await expectLinksAsBefore(project);
    expect((await project.push()).changes).toEqual([]);
  });
});

describeWith('sqlite')('a link', () => {
  async function followers() {
    const project = (await projectOn('sqlite')).with(selfLinked('Person', ['follows', 'blocks']));
    await project.push();
    await fill(project);
    await relink(project, { add: PAIRS, property: 'follows' });
    await relink(project, { add: [[3, 1]], property: 'blocks' });
    return project;
  }

  test('from an entity to itself is not mixed up with another', async () => {
    const project = await followers();
    await project.with(selfLinked('Human', ['follows', 'blocks'], 'Person')).push();
    expect(await relink(project, { property: 'follows' })).toEqual(PAIRS);
    expect(await relink(project, { property: 'blocks' })).toEqual([[3, 1]]);
  });

  test.each([
    ['Person', undefined],
    ['Human', 'Person'],
  ])(
    'is not replaced by an empty one when its relation in %s is renamed',
    async (name, oldName) => {
      const project = (await followers()).with(selfLinked(name, ['tags', 'blocks'], oldName));
      await expect(project.push()).rejects.toThrow('{ link: "person_follows" }');
    },
  );

  test('follows an end that an earlier run has renamed', async () => {
    const project = (await projectOn('sqlite')).with(...tagged('Book'));
    await project.push();
    await fill(project);
    await relink(project, { add: PAIRS });
    project.write('1-rename', (db) => db.table('main', 'book').rename('volume'));
    await project.with(...tagged('Volume<Book')).up();
    await project.push();
    await expectLinksAsBefore(project);
  });

  test('stays with a renamed entity when a new one takes the old name', async () => {
    const project = (await projectOn('sqlite')).with(...tagged('Book'));
    await project.push();
    await fill(project);
    await relink(project, { add: PAIRS });
    await project.with(...tagged('Volume<Book'), entity('Book', {})).push();
    await expectLinksAsBefore(project);
    expect(await project.rows('Book')).toEqual([]);
    expect((await project.push()).changes).toEqual([]);
  });
});

describe.each(storeKinds)('a composite key on %s', (kind) => {
  test('takes another order', async () => {
    const seat = (...key: string[]) =>
      entity(
        'Seat',
        { name: 'string' },
        { key: Object.fromEntries(key.map((name) => [name, 'int'])) },
      );
    const project = (await projectOn(kind)).with(seat('line', 'place'));
    await project.push();
    const rows = range(5).flatMap((place) =>
      range(5).map((line) => ({ line, place, name: `${line}/${place}` })),
    );
    await project.insert('Seat', rows);
    await project.with(seat('place', 'line')).push();
    expect(await project.pending()).toEqual([]);
    expect(await project.rows('Seat')).toEqual(rows);
    expect(await project.rows('Seat', { place: { eq: 2 } }, 6)).toEqual(rows.slice(5, 10));
    await expect(project.insert('Seat', [{ line: 1, place: 2, name: '' }])).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    });
  }, 300_000);
});

import { parse } from 'graphql';
import {
  defineEntity,
  type AccessContext,
  type Session,
  type Storeweave,
  type StoreweaveConfig,
} from '../../src';
import { eventually } from '../support/eventually';
import { closeApps, openApp } from '../support/open-app';
import { startProxy } from '../support/proxy';
import { dropStores, freshStore, hasStores } from '../support/stores';

type Rule = true | ((caller: AccessContext) => unknown);

const byOwner: Rule = ({ user }) => ({ folder: { owner: { eq: user?.sub } } });
const byMember: Rule = ({ user }) => ({
  folder: { members: { some: { name: { eq: user?.sub } } } },
});

afterEach(closeApps);
afterAll(dropStores);

async function freshStores() {
  return { main: (await freshStore('sqlite')).url, side: (await freshStore('sqlite')).url };
}

async function openOffice(
  read: Rule,
  stores: Record<string, string>,
  options: Partial<StoreweaveConfig> = {},
) {
  const define = defineEntity as (entity: unknown, definition: unknown) => new () => any;
  const parent = { kind: 'manyToOne', target: () => Folder, by: 'folderId', onDelete: 'cascade' };
  const Folder: any = define(class Folder {}, {
    store: 'side',
    access: 'public',
    key: { id: 'int' },
    columns: {
      owner: 'string',
      password: { type: 'string', default: 'hunter2' },
      deletedAt: { role: 'deletedAt' },
    },
    relations: { members: { kind: 'oneToMany', target: () => Member, by: 'folderId' } },
  });
  const Member: any = define(class Member {}, {
    store: 'side',
    access: 'public',
    key: { name: 'string' },
    columns: { folderId: 'int' },
    relations: { folder: parent },
  });
  const Doc = define(class Doc {}, {
    store: 'main',
    access: { read },
    changes: true,
    key: { id: 'int' },
    columns: { folderId: { type: 'int', nullable: true }, text: { type: 'string', default: 'a' } },
    relations: { folder: parent },
  });
  const app = await openApp({ entities: [Folder, Member, Doc], stores, ...options });
  const write = (work: (session: Session) => unknown) =>
    app.transact(async (session) => void (await work(session)));
  return {
    app,
    write,
    Folder,
    Member,
    Doc,
    start: await app.changes(Doc).end(),
    fill: (owner: string, id: number, members: string[] = []) =>
      write((session) => {
        session.create(Folder, { id: 1, owner });
        for (const name of members) session.create(Member, { name, folderId: 1 });
        session.create(Doc, { id, folderId: 1 });
      }),
    edit: (id: number, text: string) =>
      write(async (session) => ((await session.getOrFail(Doc, id)).text = text)),
    dropFolder: () =>
      write((session) => session.deleteMany(Folder, { where: { all: true }, hard: true })),
  };
}

/**
 * Subscribes, and gives a function that ends the stream and lists its events up to the feed's end.
 */
async function follow(app: Storeweave, user: AccessContext['user'], after?: string) {
  const source = `subscription { docChanged${after ? `(after: "${after}")` : ''} { kind node { id text } } }`;
  const stream: any = await app.parts.api.subscribe!({ document: parse(source), source, user });
  return async () => {
    const { count } = await app.parts.feeds.all[0]!.outboxRelay.catchUp();
    await eventually(() => expect(stream.position.count).toBe(count), { intervalMs: 5 });
    stream.end();
    const events: string[] = [];
    for await (const { data } of stream) {
      events.push(
        `${data.docChanged.kind} ${data.docChanged.node.id} ${data.docChanged.node.text}`,
      );
    }
    return events;
  };
}

const resumed = async (app: Storeweave, sub: string, after: string) =>
  (await follow(app, { sub }, after))();

test('tells only the owner of rows that go with their folder, though a row with no folder is public', async () => {
  const rule: Rule = (caller) => ({ or: [{ folder: null }, byOwner(caller)] });
  const { app, fill, dropFolder, write, Doc } = await openOffice(rule, await freshStores());
  const [owner, anonymous] = [await follow(app, { sub: 'ann' }), await follow(app, null)];
  await fill('ann', 1);
  await dropFolder();
  await write((session) => session.create(Doc, { id: 2 }));
  expect(await anonymous()).toEqual(['CREATED 2 a']);
  expect(await owner()).toEqual(['CREATED 1 a', 'DELETED 1 a', 'CREATED 2 a']);
});

test.each([
  ['owner', byOwner],
  ['members', byMember],
])(
  "gives the history of a folder's rows to its %s, not to those of a new folder with its key",
  async (_, rule) => {
    const { app, start, fill, edit, dropFolder } = await openOffice(rule, await freshStores());
    await fill('ann', 1, ['ann']);
    await edit(1, 'b');
    await dropFolder();
    await fill('eve', 2, ['eve']);
    expect(await resumed(app, 'eve', start)).toEqual(['CREATED 2 a']);
    expect(await resumed(app, 'ann', start)).toEqual(['CREATED 1 a', 'UPDATED 1 b', 'DELETED 1 b']);
  },
);

test('judges each side of a change by its own folder, when the unit changes that without reading it', async () => {
  const { app, start, fill, write, Folder, Doc } = await openOffice(byOwner, await freshStores());
  await fill('ann', 1);
  await write(async (session) => {
    (await session.getOrFail(Doc, 1)).text = 'b';
    session.attach<any>(Folder, 1).owner = 'bob';
  });
  expect(await resumed(app, 'ann', start)).toEqual(['CREATED 1 a', 'DELETED 1 a']);
  expect(await resumed(app, 'bob', start)).toEqual(['CREATED 1 b']);
});

test('copies to the feed only the related columns that rules name', async () => {
  const { app, fill, Doc } = await openOffice(byOwner, await freshStores());
  await fill('ann', 1);
  await app.changes(Doc).end();
  const log = JSON.stringify(
    await app.transact((session) => session.raw('main', 'SELECT body FROM storeweave_changes')),
  );
  expect(log).toContain('ann');
  expect(log).not.toContain('hunter2');
});

test("has every server record what a subscriber's rule looks at, though only that caller's rule does", async () => {
  const auditors = new Set(['ann']);
  const rule: Rule = (caller) => auditors.has(caller.user?.sub ?? '') && byOwner(caller);
  const stores = await freshStores();
  const [reader, writer] = [await openOffice(rule, stores), await openOffice(rule, stores)];
  const events = await follow(reader.app, { sub: 'ann' });
  await writer.fill('ann', 1);
  await writer.dropFolder();
  expect(await events()).toEqual(['CREATED 1 a', 'DELETED 1 a']);
});

test('records related rows that do not fit in one record', async () => {
  const { app, start, fill, dropFolder } = await openOffice(byMember, await freshStores());
  await fill('ann', 1, [
    'ann',
    ...Array.from({ length: 900 }, (_, index) => `${index}`.padEnd(240, '.')),
  ]);
  await dropFolder();
  expect(await resumed(app, 'ann', start)).toEqual(['CREATED 1 a', 'DELETED 1 a']);
});

describe('where the related rows were not recorded, only a version that can be read today is given', () => {
  test('for entries of version 1', async () => {
    const stores = await freshStores();
    const { start, fill, edit, dropFolder, write, Doc } = await openOffice(true, stores);
    await fill('ann', 1);
    await dropFolder();
    await fill('eve', 2);
    await edit(2, 'b');
    await write((session) => session.create(Doc, { id: 3 }));
    await edit(3, 'c');
    const { app } = await openOffice(
      (caller) => ({ or: [{ folder: null }, byOwner(caller)] }),
      stores,
    );
    const withNoFolder = ['CREATED 3 a', 'UPDATED 3 c'];
    expect(await resumed(app, 'eve', start)).toEqual(['UPDATED 2 b', ...withNoFolder]);
    expect(await resumed(app, 'bob', start)).toEqual(withNoFolder);
  });

  test('for a list that is longer than maxRelatedRows, also under not', async () => {
    const rule: Rule = ({ user }) => ({
      not: { folder: { members: { some: { name: { eq: user?.sub } } } } },
    });
    const options = { changes: { maxRelatedRows: 2 } };
    const { app, start, fill, dropFolder } = await openOffice(rule, await freshStores(), options);
    await fill('ann', 1, ['eve', 'mal', 'oz']);
    expect(await resumed(app, 'bob', start)).toEqual(['CREATED 1 a']);
    await dropFolder();
    expect(await resumed(app, 'eve', start)).toEqual([]);
  });

  (hasStores('postgres') ? test : test.skip)(
    'for a write that went on while their store was away',
    async () => {
      const proxy = await startProxy((await freshStore('postgres')).url);
      try {
        const { app, start, fill, edit } = await openOffice(byOwner, {
          ...(await freshStores()),
          side: proxy.url,
        });
        await fill('ann', 1);
        proxy.refuse(true);
        proxy.cut();
        await edit(1, 'b');
        proxy.refuse(false);
        expect(await resumed(app, 'ann', start)).toEqual(['CREATED 1 a', 'UPDATED 1 b']);
        expect(await resumed(app, 'bob', start)).toEqual([]);
      } finally {
        await closeApps();
        await proxy.close();
      }
    },
  );
});

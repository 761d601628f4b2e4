import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { cleanUpProjects, writeFiles } from '../cli/run-cli';
import { post } from '../clients/library';
import { Installation, pack, ROOT, terminalWithNode } from './installation';

const MINUTE = 60_000;

/** type-graphql's own declarations import a peer that it calls optional. */
const OPTIONAL_PEER = /^node_modules\/type-graphql\/.*Cannot find module 'class-validator'.*$/gm;

const PROGRAM = `import { Storeweave, StoreweaveError } from 'storeweave';
import { StoreweaveError as StoreError, type Store } from 'storeweave/store';
import { describeStore } from 'storeweave/testing';
import { Author, Book } from './entities.js';

export const nothing: Store[] = [];

async function main(): Promise<void> {
  const stores = { people: 'sqlite:data/people.db', library: 'sqlite:data/library.db' };
  await using app = await Storeweave.open({ entities: [Author, Book], stores });
  const titles: string[] = await app.transact(async (session) => {
    // @ts-expect-error A year is a number.
    void (() => session.find(Book, { where: { year: { eq: 'recent' } } }));
    return (await session.find(Book)).map((book) => book.title);
  });
  console.log(JSON.stringify([titles, StoreweaveError === StoreError, typeof describeStore]));
}
void main();
`;

let packed: Awaited<ReturnType<typeof pack>>;

beforeAll(async () => (packed = await pack()), 3 * MINUTE);
afterAll(cleanUpProjects, 3 * MINUTE);

/**
 * What a new user does. `checksTypes` is for one installation, since the declarations are the same
 * in all.
 */
function firstSteps(installed: () => Installation, checksTypes = false) {
  describe.each(['commonjs', 'module'])('in a project of type %s', (type) => {
    it(
      'init and dev serve a query, a mutation across two stores, and the explorer',
      async () => {
        const shop = installed();
        for (const name of readdirSync(shop.folder).filter(
          (it) => !/^(node_modules|package.*)$/.test(it),
        )) {
          rmSync(join(shop.folder, name), { recursive: true });
        }
        await shop.run('npm', 'pkg', 'set', `type=${type}`);
        await shop.run('npx', '--no', 'storeweave', 'init');
        await shop.whileServing(async (url) => {
          const create =
            'createAuthor(data: { name: "Jane Austen", books: { create: [{ title: "Emma" }] } }) { id }';
          expect(await post(url, `mutation { ${create} }`)).toEqual({
            data: { createAuthor: { id: 2 } },
          });
          expect((await post(url, '{ books { title author { name } } }')).data.books).toEqual([
            { title: 'Frankenstein', author: { name: 'Mary Shelley' } },
            { title: 'Emma', author: { name: 'Jane Austen' } },
          ]);
          const page = await (await fetch(url, { headers: { accept: 'text/html' } })).text();
          const assets = await Promise.all(
            page.match(/\/explorer\/[\w.-]+/g)!.map((path) => fetch(new URL(path, url))),
          );
          for (const asset of assets) {
            expect([asset.status, (await asset.text()).length > 1000]).toEqual([200, true]);
          }
        });
      },
      3 * MINUTE,
    );

    if (!checksTypes) return;
    it(
      'a program compiles with every declaration checked, and runs',
      async () => {
        const shop = installed();
        writeFiles(shop.folder, { 'main.ts': PROGRAM });
        const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
        const problems = await shop
          .run('node', tsc, '--skipLibCheck', 'false', '--noEmit', 'false', '--outDir', 'out')
          .catch((error: Error) => error.message.replace(/^Command failed.*/, ''));
        expect(problems.replace(OPTIONAL_PEER, '').trim()).toBe('');
        expect(JSON.parse(await shop.run('node', 'out/main.js'))).toEqual([
          ['Frankenstein', 'Emma'],
          true,
          'function',
        ]);
      },
      3 * MINUTE,
    );
  });
}

describe(`the tarball on Node ${process.version}`, () => {
  const shop = new Installation();
  beforeAll(() => shop.installBorrowingSqlite(packed.tarball, ROOT), 10 * MINUTE);

  it('holds the build, the manual and nothing else', () => {
    const tops = new Set(packed.paths.map((path) => path.split('/')[0]));
    expect([...tops].sort()).toEqual(['LICENSE', 'README.md', 'dist', 'docs', 'package.json']);
  });

  it('installs nothing that asks for a newer Node', async () => {
    const report = await shop.install(
      '--engine-strict',
      '--dry-run',
      '--ignore-scripts',
      '--json',
      '--loglevel=warn',
    );
    expect(JSON.parse(report)).toMatchObject({ changed: 0 });
  });

  firstSteps(() => shop, true);
});

// These compile SQLite twice where no prebuilt binary can be had. `npm run test:package` asks for
// them.
if (process.env.STOREWEAVE_TEST_FULL_INSTALL) {
  describe('on Node 24', () => {
    let fromGit: Installation;

    describe('the last commit, by its git URL', () => {
      beforeAll(async () => {
        fromGit = new Installation(await terminalWithNode(24));
        expect(await fromGit.run('node', '--version')).toMatch(/^v24\./);
        await fromGit.install(`git+${pathToFileURL(ROOT).href}`);
      }, 30 * MINUTE);
      firstSteps(() => fromGit);
    });

    describe('the tarball', () => {
      let shop: Installation;
      beforeAll(
        () =>
          (shop = new Installation(fromGit.env)).installBorrowingSqlite(
            packed.tarball,
            fromGit.folder,
          ),
        10 * MINUTE,
      );
      firstSteps(() => shop);
    });
  });
}

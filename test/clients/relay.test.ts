import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { printSchema } from 'graphql';
import { Column, Entity, Key, type StoreweaveConfig } from 'storeweave';
import { cleanUpProjects, project } from '../cli/run-cli';
import { serve } from '../graphql/serve';
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, storeKinds } from '../support/stores';
import { Author, Book, LOAN, Loan, post, serveLibrary } from './library';

const encode = (...parts: unknown[]) => Buffer.from(JSON.stringify(parts)).toString('base64url');
const NODES =
  'query ($ids: [ID!]!) { nodes(ids: $ids) { __typename ... on Book { title author { name } } } }';

afterAll(() => closeApps().then(dropStores).then(cleanUpProjects));

test.each(storeKinds)(
  'a composite key makes a global id that leads back to its row in %s',
  async (kind) => {
    const api = await serve([Loan], { library: kind }, { relay: true });
    try {
      const row = { copy: BigInt(LOAN.copy), since: new Date(LOAN.since), reader: 'ann' };
      await api.sessions.transact((session) => void session.create(Loan, row), {});
      const as = { user: { sub: 'ann' } };
      const [{ id }] = (await api.data('{ loans { id } }', {}, as)).loans;
      const found = await api.data(
        'query ($id: ID!) { node(id: $id) { id ... on Loan { copy since } } }',
        { id },
        as,
      );
      expect(found.node).toEqual({ id, ...LOAN });
    } finally {
      await api.close();
    }
  },
);

describeWith('sqlite')('relay: true', () => {
  let served: Awaited<ReturnType<typeof serveLibrary>>;
  beforeAll(async () => (served = await serveLibrary({ relay: true })));

  it('shows a column called id as rowId, also once the operation is compiled', async () => {
    const query = '{ book(id: 1) { id rowId author { id rowId } } shelves { rowId } }';
    for (let round = 0; round < 3; round++) {
      expect((await post(served.url, query)).data).toEqual({
        book: {
          id: encode(1, 'Book', 1),
          rowId: 1,
          author: { id: encode(1, 'Author', 1), rowId: 1 },
        },
        shelves: [{ rowId: 1 }],
      });
    }
    const deleted = await post(served.url, 'mutation { deleteBook(id: 4) { id rowId } }');
    expect(deleted.data.deleteBook).toEqual({ id: encode(1, 'Book', 4), rowId: 4 });
  });

  it('gives nodes in order, with null for a missing row', async () => {
    const ids = [encode(1, 'Book', 2), encode(1, 'Book', 99), encode(1, 'Author', 2)];
    const hunger = { __typename: 'Book', title: 'Hunger', author: { name: 'Hamsun' } };
    expect(await post(served.url, NODES, { ids })).toEqual({
      data: { nodes: [hunger, null, { __typename: 'Author' }] },
    });
  });

  it('applies access rules and @Authorized', async () => {
    const ids = [encode(1, 'Loan', LOAN.copy, LOAN.since), encode(1, 'Fine', 'late')];
    const [ann, staff] = await Promise.all(
      ['ann', 'staff'].map((name) => post(served.url, NODES, { ids }, name)),
    );
    expect(ann).toMatchObject({
      data: { nodes: [{ __typename: 'Loan' }, null] },
      errors: [{ path: ['nodes', 1], extensions: { code: 'FORBIDDEN' } }],
    });
    expect(staff).toEqual({ data: { nodes: [null, { __typename: 'Fine' }] } });
  });

  it('refuses each id that it never gave, and answers the rest', async () => {
    const bad = [
      [2, 'Book', 1],
      [1, 'Book'],
      [1, 'Book', null],
      [1, 'Book', 1, 1],
      [1, 'Book', {}],
      [1, 'Shelf', 1],
    ];
    const ids = ['', '1', ...bad.map((parts) => encode(...parts)), encode(1, 'Author', 1)];
    const { data, errors } = await post(served.url, NODES, { ids });
    expect(data.nodes).toEqual([...Array(8).fill(null), { __typename: 'Author' }]);
    expect(errors.map((error: any) => error.extensions.code)).toEqual(
      Array(8).fill('BAD_USER_INPUT'),
    );
  });

  it('satisfies the Relay compiler, whose refetch query then runs', async () => {
    const folder = project({
      'schema.graphql': printSchema(served.app.schema),
      'relay.config.json': JSON.stringify({
        src: 'src',
        schema: 'schema.graphql',
        language: 'javascript',
      }),
      'src/Writer.js': `graphql\`
        fragment Writer_author on Author @refetchable(queryName: "WriterQuery")
        @argumentDefinitions(count: { type: "Int", defaultValue: 1 }, cursor: { type: "String" }) {
          booksConnection(first: $count, after: $cursor) @connection(key: "Writer_booksConnection") {
            edges { node { title } }
          }
        }\``,
    });
    await promisify(execFile)(jest.requireActual<string>('relay-compiler'), ['--noWatchman'], {
      cwd: folder,
    });
    const artifact = readFileSync(join(folder, 'src/__generated__/WriterQuery.graphql.js'), 'utf8');
    const query = JSON.parse(/"text": (".*")/.exec(artifact)![1]!) as string;
    const pageAfter = async (cursor?: string) =>
      (await post(served.url, query, { id: encode(1, 'Author', 1), cursor })).data.node
        .booksConnection;
    const second = await pageAfter((await pageAfter()).pageInfo.endCursor);
    expect(second.edges).toMatchObject([
      { node: { id: encode(1, 'Book', 3), title: 'The Wreath' } },
    ]);
    expect(second.pageInfo.hasNextPage).toBe(false);
  });
});

describeWith('sqlite')('the relay option', () => {
  const open = (config: Partial<StoreweaveConfig>) =>
    openApp({
      entities: [Author, Book],
      stores: { people: 'sqlite::memory:', library: 'sqlite::memory:' },
      ...config,
    });

  it('leaves id alone when the global id has another name', async () => {
    const { url } = await serveLibrary({ relay: { idField: 'nodeId' } });
    const nodeId = encode(1, 'Book', 1);
    const { data } = await post(url, `{ node(nodeId: "${nodeId}") { nodeId ... on Book { id } } }`);
    expect(data.node).toEqual({ nodeId, id: 1 });
  });

  it('is off by default', async () => {
    expect(printSchema((await open({})).schema)).not.toMatch(/interface Node|rowId|_entities/);
  });

  it('gives no global id where that would show a protected key', async () => {
    @Entity({ store: 'people', access: 'public' })
    class Token {
      @Key('string', { hidden: true }) secret!: string;
      @Column('string') label!: string;
    }
    expect(printSchema((await open({ entities: [Token], relay: true })).schema)).toContain(
      'type Token {',
    );
  });

  it('names a clash and a bad value, with the remedy', async () => {
    @Entity({ store: 'people', access: 'public' })
    class Seat {
      @Key('int') id!: number;
      @Column('int') rowId!: number;
    }
    await expect(open({ entities: [Seat], relay: true })).rejects.toThrow(
      /Seat.id as "rowId".*idField/,
    );
    await expect(open({ relay: { idField: 'no good' } })).rejects.toThrow('relay must be');
  });
});

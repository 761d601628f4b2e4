import path from 'node:path';
import Database from 'better-sqlite3';
import { cleanUpProjects, launchServer, run } from '../cli/run-cli';
import { clientOf } from '../server/client';
import { chinookFolder, hasChinook } from '../support/chinook';
import { dropStores, freshStore, hasStores, type StoreKind } from '../support/stores';
import { entities } from './chinook/entities';
import { questions } from './chinook/questions';

const project = path.join(__dirname, 'chinook');
const layouts: StoreKind[][] = [
  ['postgres', 'mongodb', 'cassandra', 'redis'],
  ['sqlite', 'sqlite', 'sqlite', 'sqlite'],
];

const scalars = (value: unknown): unknown[] =>
  value !== null && typeof value === 'object' ? Object.values(value).flatMap(scalars) : [value];

function sqlAnswer(sql: string) {
  const database = new Database(path.join(chinookFolder, 'chinook.sqlite'), { readonly: true });
  const statement = database.prepare(sql).raw();
  const nested = statement.columns().map(({ name }) => name === 'nested');
  const rows = (statement.all() as unknown[][]).map((row) =>
    row.map((cell, index) => (nested[index] ? JSON.parse(cell as string) : cell)),
  );
  database.close();
  return scalars(rows);
}

for (const kinds of layouts) {
  (hasChinook && hasStores(...kinds) ? describe : describe.skip)(
    `Chinook (from CHINOOK_DIR) in ${kinds.join(', ')}`,
    () => {
      let client: ReturnType<typeof clientOf>;
      const ask = async (query: string, variables?: object) => {
        const { json } = await client.ask(query, variables);
        expect(json.errors).toBeUndefined();
        return json.data;
      };

      beforeAll(async () => {
        const [SALES_URL, CATALOG_URL, ACTIVITY_URL, LISTS_URL] = await Promise.all(
          kinds.map(async (kind) => (await freshStore(kind)).url),
        );
        const env = { SALES_URL, CATALOG_URL, ACTIVITY_URL, LISTS_URL } as Record<string, string>;
        const imports = entities.map(({ name }) => [
          'import',
          name,
          path.join(chinookFolder, `${name}.csv`),
        ]);
        for (const command of [['migrate', 'push'], ...imports]) {
          const { code, stderr } = await run(project, command, env);
          if (code !== 0) throw new Error(`${command.join(' ')} failed: ${stderr}`);
        }
        client = clientOf((await launchServer(project, ['serve'], env)).url);
      }, 600_000);

      afterAll(async () => {
        await cleanUpProjects();
        await dropStores();
      });

      const counts = () =>
        ask(
          `{ ${entities.map(({ name }) => `${name[0]!.toLowerCase()}${name.slice(1)}sAggregate { count }`).join(' ')} }`,
        );

      it('has every row', async () => {
        expect(scalars(await counts())).toEqual(
          entities.flatMap(({ name }) => sqlAnswer(`SELECT count(*) FROM ${name}`)),
        );
      });

      it.each(questions)("gives SQL's answer to %s", async (_name, graphql, sql) => {
        const expected = sqlAnswer(sql);
        expect(expected.length).toBeGreaterThan(1);
        expect(scalars(await ask(graphql))).toEqual(expected);
      });

      it('groups by a column of another store as SQL does', async () => {
        const answer = await ask(
          '{ tracksGroupBy(by: [genre_name], having: { count: { gt: 50 } }, orderBy: [{ count: DESC }]) { key { genre_name } count } }',
        );
        expect(scalars(answer)).toEqual(
          sqlAnswer(
            'SELECT Genre.Name, count(*) FROM Track JOIN Genre USING (GenreId) GROUP BY 1 HAVING count(*) > 50 ORDER BY 2 DESC, 1',
          ),
        );
      });

      it.each([
        [
          'tracks',
          'orderBy: [{ composer: ASC }, { genre: { name: DESC } }],',
          'SELECT TrackId FROM Track JOIN Genre USING (GenreId) ORDER BY Composer NULLS LAST, Genre.Name DESC, 1',
        ],
        ['invoiceLines', '', 'SELECT InvoiceLineId FROM InvoiceLine ORDER BY 1'],
      ])('pages through all %s, skipping and repeating none', async (list, order, sql) => {
        const ids: number[] = [];
        for (let after: string | undefined, more = true; more;) {
          const query = `query ($after: String) { page: ${list}Connection(${order} first: 700, after: $after) { nodes { id } pageInfo { endCursor hasNextPage } } }`;
          const { page } = await ask(query, { after });
          ids.push(...(scalars(page.nodes) as number[]));
          ({ endCursor: after, hasNextPage: more } = page.pageInfo);
        }
        // With no order asked for, Cassandra pages in its own.
        expect(order ? ids : ids.sort((a, b) => a - b)).toEqual(sqlAnswer(sql));
      });

      describe('a mutation that writes to all four stores', () => {
        const sale = `mutation ($lastTrack: Int!) {
        createGenre(data: { name: "Polka" }) { id }
        updateTrack(id: 1, increment: { unitPrice: "0.01" }) { unitPrice }
        createInvoice(data: { customerId: 4, invoiceDate: "2026-01-02T03:04:05+01:00", total: "1.00",
          lines: { create: [{ trackId: 1, unitPrice: "1.00", quantity: 1 }] } }) { id invoiceDate lines { id track { unitPrice } } }
        createPlaylistTrack(data: { playlistId: 2, trackId: $lastTrack }) { trackId }
      }`;
        const state = async () =>
          scalars([await counts(), await ask('{ track(id: 1) { unitPrice } }')]);

        it('leaves them all untouched when its last field is bad', async () => {
          const before = await state();
          expect(await client.ask(sale, { lastTrack: 999_999 })).toMatchObject({
            data: null,
            code: 'REFERENCE_VIOLATION',
          });
          expect(await state()).toEqual(before);
        });

        it('commits, with keys above the imported ones', async () => {
          const before = await counts();
          const { createInvoice } = await ask(sale, { lastTrack: 1 });
          expect(createInvoice).toMatchObject({
            invoiceDate: '2026-01-02T02:04:05.000Z',
            lines: [{ track: { unitPrice: '1.00' } }],
          });
          expect([createInvoice.id > 412, createInvoice.lines[0].id > 2240]).toEqual([true, true]);
          const after = await counts();
          const grown = Object.keys(after).filter(
            (name) => after[name].count === before[name].count + 1,
          );
          expect(grown).toEqual([
            'invoicesAggregate',
            'genresAggregate',
            'invoiceLinesAggregate',
            'playlistTracksAggregate',
          ]);
        });
      });

      it('enforces references and unique columns across stores', async () => {
        expect((await client.ask('mutation { deleteGenre(id: 1) { id } }')).code).toBe(
          'REFERENCE_VIOLATION',
        );
        expect(
          (await client.ask('mutation { createGenre(data: { name: "Jazz" }) { id } }')).code,
        ).toBe('UNIQUE_VIOLATION');
        await ask('mutation { deleteInvoice(id: 1) { id } }');
        expect(await ask('{ invoiceLines(where: { invoiceId: { eq: 1 } }) { id } }')).toEqual({
          invoiceLines: [],
        });
      });
    },
  );
}

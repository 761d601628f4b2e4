import { pagesOf } from '../../src/migrate/apply/rows';
import { readRows, writeRows } from '../../src/migrate/backup/files';
import type { Row } from '../../src/model/model';
import { BATCH_BYTES } from '../../src/query/memory/sizes';
import { csvChunks } from '../../src/transfer/csv/chunks';
import { jsonChunks } from '../../src/transfer/json/chunks';
import { Staging } from '../../src/transfer/writing/staging';
import { entity, range } from '../migrate/project';
import { describeWith } from '../support/stores';
import { cleanUp, openApp, tempFile, type App } from './support';

const Post = entity('Post', { title: 'string', body: 'string' });
const body = 'x'.repeat(600_000);
const rows = range(40).map((id) => ({ id, title: 'old', body }));
const ids = range(rows.length);

async function* inOneBatch() {
  yield rows;
}

async function listOf<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

function expectBounded(batches: Row[][], bytes: number, expected = ids) {
  expect(batches.flat().map(({ id }) => id)).toEqual(expected);
  for (const batch of batches) expect((batch.length - 1) * body.length).toBeLessThan(bytes);
}

afterAll(cleanUp);

describeWith('sqlite')('large rows go by their bytes, and not by their number', () => {
  let app: App;
  const post = () => app.data.model.entity('Post');
  beforeAll(async () => {
    app = await openApp([Post], { main: 'sqlite' });
    await app.data.coordinator.run((unit) => rows.forEach((row) => unit.insert(post(), row)));
  });

  test('into CSV and JSON', async () => {
    const { columns } = post();
    for (const chunks of [
      csvChunks(columns, inOneBatch(), {}),
      jsonChunks(columns, inOneBatch(), false),
    ]) {
      const lengths = (await listOf(chunks)).map(({ length }) => length);
      expect(Math.max(...lengths)).toBeLessThan(BATCH_BYTES);
      expect(lengths.reduce((sum, length) => sum + length)).toBeGreaterThan(
        rows.length * body.length,
      );
    }
  });

  test('through a backup', async () => {
    const file = tempFile('jsonl.gz');
    expect(await writeRows(file, post(), inOneBatch())).toBe(rows.length);
    expectBounded(await listOf(readRows(file, post())), BATCH_BYTES);
  });

  test("through a migration's pages, each of which can be resumed", async () => {
    const pages = await listOf(pagesOf(app.data.coordinator, post()));
    expectBounded(
      pages.map((page) => page.rows),
      4 * BATCH_BYTES,
    );
    const rest = await listOf(pagesOf(app.data.coordinator, post(), pages[0]!.cursor));
    expectBounded(
      rest.map((page) => page.rows),
      4 * BATCH_BYTES,
      ids.slice(pages[0]!.rows.length),
    );
  });

  test("out of an import's staging", () => {
    const staging = new Staging(post());
    for (const after of rows) staging.add({ line: after.id, before: null, after }, null, []);
    const batches: Row[][] = [];
    for (let next = staging.next(1000); next.length > 0; next = staging.next(1000)) {
      batches.push(next.map(({ step }) => step.after));
    }
    staging.close();
    expectBounded(batches, BATCH_BYTES);
  });

  test('when a small file updates them', async () => {
    const file = `id,title\n${ids.map((id) => `${id},new\n`).join('')}`;
    expect(await app.load('Post', file, { upsert: true })).toMatchObject({
      updated: rows.length,
      inserted: 0,
    });
    expect((await app.rows('Post')).every((row) => row.title === 'new' && row.body === body)).toBe(
      true,
    );
  });
});

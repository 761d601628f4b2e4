import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  cleanUpProjects,
  launch,
  launchServer,
  noteConfig,
  noteProject,
  run,
} from '../cli/run-cli';
import { eventually } from '../support/eventually';
import { describeWith, dropStores, freshStore } from '../support/stores';
import { mirrorKinds } from './shop';

jest.setTimeout(180_000);
afterEach(cleanUpProjects);
afterAll(dropStores);

async function post(url: string, query: string): Promise<any> {
  const request = { method: 'POST', headers: { 'content-type': 'application/json' } };
  return (await fetch(url, { ...request, body: JSON.stringify({ query }) })).json();
}

const TOTALS = '{ notesAggregate { count countDistinct { id } max { text } sum { id } } }';
const add = (url: string, count: number) =>
  post(url, `mutation { createNotes(data: [${'{ text: "a" }'.repeat(count)}]) { id } }`);

async function mirroredProject(url: string) {
  const mirror = `mirror: { url: ${JSON.stringify(url)}, entities: [Note] }`;
  const folder = noteProject({ 'storeweave.config.ts': noteConfig(mirror) });
  expect(await run(folder, ['migrate', 'push'])).toMatchObject({ code: 0 });
  return folder;
}

async function expectMirrored(url: string) {
  const live = await post(url, TOTALS);
  await eventually(async () => expect(await post(url, `query @mirror ${TOTALS}`)).toEqual(live));
  return live.data.notesAggregate.count;
}

test.each(mirrorKinds)(
  'a mirror in %s loses and doubles nothing when its server is killed',
  async (kind) => {
    const folder = await mirroredProject((await freshStore(kind)).url);
    let acknowledged = 0;
    for (const round of [1, 2]) {
      const { url, child } = await launchServer(folder, ['serve']);
      const writing = (async () => {
        for (;;) {
          acknowledged += (await add(url, 100)).data.createNotes.length;
          await post(
            url,
            `mutation { updateNotes(where: { id: { lt: 50 } }, data: { text: "b${acknowledged}" }) { count } }`,
          );
        }
      })().catch(() => undefined);
      const goal = acknowledged + 200 * round;
      await eventually(async () => {
        expect(
          (await post(url, `query @mirror ${TOTALS}`)).data.notesAggregate.count,
        ).toBeGreaterThan(goal);
      });
      child.kill('SIGKILL');
      await writing;
    }
    const { url } = await launchServer(folder, ['serve']);
    expect(await expectMirrored(url)).toBeGreaterThanOrEqual(acknowledged);
  },
);

describeWith('duckdb')('a DuckDB mirror', () => {
  test('is held by one server, which rebuilds it on request, and then by the next', async () => {
    const folder = await mirroredProject('duckdb:mirror.duckdb');
    expect((await run(folder, ['mirror', 'sync'])).stdout).toMatch('Note: 0 rows');
    const holder = await launchServer(folder, ['serve']);
    await expectMirrored(holder.url);
    const other = await launchServer(folder, ['serve']);
    await add(other.url, 3);
    expect(await expectMirrored(holder.url)).toBe(3);
    expect((await post(other.url, `query @mirror ${TOTALS}`)).errors[0].message).toMatch(
      'another process',
    );
    await eventually(() =>
      expect(other.output.stdout).toMatch('This process cannot update the mirror'),
    );

    expect(await run(folder, ['mirror', 'sync'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching('3 rows'),
    });
    const requests = join(folder, 'mirror.duckdb.sync');
    expect(existsSync(requests)).toBe(false);

    await holder.stop();
    await add(other.url, 1);
    expect(await expectMirrored(other.url)).toBe(4);

    // With its holder gone half way, the command does the work itself.
    other.child.kill('SIGSTOP');
    const { ended } = launch(folder, ['mirror', 'sync']);
    await eventually(() => expect(readdirSync(requests)).toHaveLength(1)).finally(() =>
      other.child.kill('SIGKILL'),
    );
    expect(await ended).toMatchObject({ code: 0, stdout: expect.stringMatching('4 rows') });
  });
});

test('mirror sync says when there is no mirror', async () => {
  const { code, stderr } = await run(noteProject(), ['mirror', 'sync']);
  expect([code, stderr]).toEqual([1, expect.stringMatching('has no mirror')]);
});

import { join } from 'node:path';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import {
  cleanUpProjects,
  launchServer,
  note,
  noteProject,
  project,
  run,
  writeFiles,
} from './run-cli';

jest.setTimeout(180_000);
afterAll(cleanUpProjects);

test("init's project runs, is seeded once, and passes doctor", async () => {
  const folder = project();
  await run(folder, ['init']);
  const args = ['dev', '--config', join(folder, 'storeweave.config.ts')];
  const first = await launchServer(project(), args);
  const mutation =
    'mutation { createAuthor(data: { name: "B", books: { create: [{ title: "C" }] } }) { id } }';
  expect((await clientOf(first.url).ask(mutation)).json.errors).toBeUndefined();
  expect((await first.stop()).code).toBe(0);

  const second = await launchServer(folder, args);
  expect(
    (await clientOf(second.url).ask('{ books { title author { name } } }')).data.books,
  ).toEqual([
    { title: 'Frankenstein', author: { name: 'Mary Shelley' } },
    { title: 'C', author: { name: 'B' } },
  ]);
  expect(await run(folder, ['doctor'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('structure matches'),
  });
  expect(await run(folder, ['recover'])).toMatchObject({
    code: 0,
    stdout: '0 finished, 0 rolled back, 0 unsettled.\n',
  });
});

test.each(['commonjs', 'module'])(
  'dev reloads a %s project, and outlives a broken edit',
  async (type) => {
    const folder = noteProject({
      'package.json': JSON.stringify({ type }),
      'model/note.ts': note('', ''),
    });
    const { url, output } = await launchServer(folder, ['dev']);
    const { ask } = clientOf(url);
    expect(output.stdout).toMatch(/Treated as public.*Note/);
    await ask('mutation { createNote(data: { text: "kept" }) { id } }');

    writeFiles(folder, { 'model/note.ts': 'export class {' });
    await eventually(() => expect(output.stderr).toContain('Still serving'));
    expect((await ask('{ notes { text } }')).data).toEqual({ notes: [{ text: 'kept' }] });

    writeFiles(folder, {
      'model/note.ts': note("@Column('int', { nullable: true }) stars!: number | null;"),
    });
    await eventually(() => expect(output.stdout).toContain('Reloaded.'), { timeoutMs: 60_000 });
    expect((await ask('{ notes { text stars } }')).data).toEqual({
      notes: [{ text: 'kept', stars: null }],
    });
  },
);

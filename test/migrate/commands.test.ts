import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  cleanUpProjects,
  launch,
  launchServer,
  note,
  noteConfig,
  noteProject,
  project,
  run,
  writeFiles,
} from '../cli/run-cli';
import { eventually } from '../support/eventually';
import { describeWith, dropStores } from '../support/stores';
import { entity, Project } from './project';

afterAll(async () => {
  await cleanUpProjects();
  await dropStores();
});

const DOUBLING = `import { existsSync, writeFileSync } from 'node:fs';
import type { Migration } from 'storeweave';
export async function up(db: Migration) {
  const notes = db.table('main', 'note');
  await notes.insert(Array.from({ length: 600 }, () => ({ text: 'x' })));
  await notes.update<{ id: number; text: string }>(async ({ id, text }) => {
    if (id === 550 && !existsSync('reached')) await new Promise(() => (writeFileSync('reached', ''), setInterval(() => {}, 1000)));
    return { text: text + text };
  });
}`;

describeWith('sqlite')('the migrate commands', () => {
  test('after a push, generate tells how to get a first migration, and that one runs', async () => {
    const folder = noteProject();
    const migrate = async (...words: string[]) => (await run(folder, ['migrate', ...words])).stdout;
    await migrate('push');
    expect(await migrate('generate', 'first')).toContain('add --initial');
    expect(await migrate('generate', 'first', '--initial')).toContain(
      'main.note: create the table',
    );
    expect(await migrate('up')).toContain('Applied 1 migration');
    expect(await migrate('generate', 'second')).toBe('No changes: there is nothing to do.\n');
  });

  test('generate, up and status; a run that is killed resumes, and is restored', async () => {
    const folder = noteProject({ 'storeweave.config.ts': noteConfig('commit: { leaseMs: 1000 }') });
    const migrate = (...words: string[]) => run(folder, ['migrate', ...words]);
    const texts = () =>
      new Project({ main: `sqlite:${folder}/notes.db` })
        .with(entity('Note', { text: 'string' }))
        .rows('Note');
    expect((await migrate('generate', 'start')).stdout).toMatch(
      /Wrote .*-start\.ts\n {2}main.note: create the table/,
    );
    expect(existsSync(join(folder, 'notes.db'))).toBe(false);
    writeFiles(folder, { 'migrations/99999999999999-double.ts': DOUBLING });

    const { child, ended } = launch(folder, ['migrate', 'up']);
    await eventually(() => expect(existsSync(join(folder, 'reached'))).toBe(true), {
      timeoutMs: 90_000,
    });
    child.kill('SIGKILL');
    await ended;
    expect(await migrate('status', '--check')).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/applied +\d+-start.*\nunfinished +9+-double/),
    });
    const resumed = await migrate('up');
    expect(resumed).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Waiting for another process.*Applied 1 migration/s),
    });
    expect((await texts()).map(({ text }) => text)).toEqual(Array(600).fill('xx'));

    expect((await migrate('restore', /restore (.*)/.exec(resumed.stdout)![1]!)).code).toBe(0);
    expect((await texts()).filter(({ text }) => text === 'x')).toHaveLength(100);

    writeFiles(folder, { 'model/note.ts': note("@Column('int') pages!: number;") });
    expect(await migrate('push')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('"pages" is required'),
    });
  }, 300_000);
});

describeWith('postgres')('the pull command', () => {
  test('writes no password, and its result is served with no other step', async () => {
    const source = (await Project.on({ main: 'postgres' })).with(entity('Unused', {}));
    await source.raw('CREATE TABLE cities (id serial PRIMARY KEY, name text NOT NULL)');
    const url = new URL(source.urls.main!);
    url.password ||= 'not-for-files';
    const folder = project();
    const pulled = await run(folder, ['pull', url.href, '--out', 'app', '--public']);
    expect(pulled).toMatchObject({ code: 0, stdout: expect.stringContaining('Set DATABASE_URL') });
    const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile(),
    );
    const written = files.map((file) => readFileSync(join(file.parentPath, file.name), 'utf8'));
    expect(written).toHaveLength(3);
    expect([pulled.stdout, ...written].join()).not.toContain(`:${url.password}@`);

    const server = await launchServer(join(folder, 'app'), ['serve'], { DATABASE_URL: url.href });
    const body = JSON.stringify({
      query: 'mutation { createCity(data: { name: "Oslo" }) { id } }',
    });
    const response = await fetch(server.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    });
    expect(await response.json()).toEqual({ data: { createCity: { id: 1 } } });
    expect((await server.stop()).stdout).not.toMatch(/"level":(40|50|"warn"|"error").*storeweave_/);
  }, 180_000);
});

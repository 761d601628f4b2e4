import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import { cleanUpProjects, launchServer, project, run } from './run-cli';

afterAll(cleanUpProjects);

const COMMIT = JSON.stringify(join(__dirname, '../../dist/commit/protocol/commit.js'));

test('doctor reports the commit of a killed server, and recover finishes it', async () => {
  const folder = project({
    'die.cjs': `require(${COMMIT}).Commit.prototype.apply = () => process.kill(process.pid, 'SIGKILL');`,
  });
  await run(folder, ['init']);
  await run(folder, ['migrate', 'push']);
  const { url } = await launchServer(folder, ['serve'], {
    NODE_OPTIONS: `--require ${join(folder, 'die.cjs')}`,
  });
  const mutation =
    'mutation { createAuthor(data: { name: "Jane", books: { create: [{ title: "Emma" }] } }) { id } }';
  await expect(clientOf(url).ask(mutation)).rejects.toThrow('fetch failed');

  await eventually(
    async () =>
      expect(await run(folder, ['doctor'])).toMatchObject({
        code: 1,
        stdout: expect.stringMatching(/storeweave recover/),
      }),
    { intervalMs: 2000, timeoutMs: 90_000 },
  );
  expect(await run(folder, ['recover'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/finished/i),
  });
  await run(folder, ['export', 'Author', 'authors.json']);
  expect(JSON.parse(readFileSync(join(folder, 'authors.json'), 'utf8'))).toEqual([
    { id: 1, name: 'Jane' },
  ]);
}, 180_000);

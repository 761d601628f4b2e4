// Writes fixtures of the present formats, given a build and the test servers. Run it once for each
// new format version: `npx tsx --tsconfig test/formats/tsconfig.json test/formats/record.ts
// FOLDER`. It overwrites nothing.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Storeweave } from 'storeweave';
import { dropStores, freshStore } from '../support/stores';
import { dumpers } from './dumps';
import { featureRecorders } from './features';
import { filesIn } from './files';
import { ask, configOf, firstCommit, Note, secondCommit } from './notes';
import { preparers } from './prepared';
import { recordRelatedRows } from './related-rows';

async function writeAndDie(directory: string, main: string, other: string) {
  const app = await Storeweave.open(configOf(directory, { main, other }));
  await app.migrations.generate('start');
  await app.migrations.up();
  const feedCursor = await app.changes(Note).end();
  const answer = await firstCommit(app);
  const page = await ask(
    app,
    '{ notesConnection(orderBy: { title: ASC }, first: 1) { pageInfo { endCursor } } }',
  );
  const { Commit } = createRequire(__filename)('../../dist/commit/protocol/commit.js');
  Commit.prototype.apply = () => {
    writeSync(
      3,
      JSON.stringify({ answer, feedCursor, pageCursor: page.notesConnection.pageInfo.endCursor }),
    );
    process.kill(process.pid, 'SIGKILL');
  };
  await secondCommit(app);
}

async function recordCommit(
  kind: keyof typeof dumpers | keyof typeof preparers,
  directory: string,
) {
  const isDumped = kind !== 'postgres' && kind !== 'mysql';
  const main = (await freshStore(isDumped ? 'sqlite' : 'postgres')).url;
  const other = (await freshStore(kind)).url;
  const child = spawnSync(
    process.execPath,
    [...process.execArgv, __filename, directory, main, other],
    {
      stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
    },
  );
  const told = JSON.parse(String(child.output[3]));
  const files = filesIn(directory);
  if (!isDumped) return preparers[kind].take(main, other);
  return {
    ...told,
    files,
    main: await dumpers.sqlite.dump(main),
    other: await dumpers[kind].dump(other),
  };
}

async function save(file: string, record: (directory: string) => Promise<unknown>) {
  if (existsSync(file)) return;
  const directory = mkdtempSync(join(tmpdir(), 'storeweave-record-'));
  try {
    writeFileSync(file, `${JSON.stringify(await record(directory), null, 2)}\n`);
  } finally {
    rmSync(directory, { recursive: true });
    await dropStores();
  }
}

async function recordAll(folder: string) {
  mkdirSync(folder, { recursive: true });
  for (const kind of [
    'sqlite',
    'duckdb',
    'redis',
    'mongodb',
    'cassandra',
    'postgres',
    'mysql',
  ] as const) {
    await save(join(folder, `${kind}.json`), (directory) => recordCommit(kind, directory));
  }
  for (const [name, record] of Object.entries(featureRecorders)) {
    await save(join(folder, `${name}.json`), record);
  }
  await save(join(folder, 'related-rows.json'), recordRelatedRows);
}

const [folder, main, other] = process.argv.slice(2);
void (main && other ? writeAndDie(folder!, main, other) : recordAll(folder!));

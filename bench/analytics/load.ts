import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Readable } from 'node:stream';
import { DuckDBInstance } from '@duckdb/node-api';
import { Client } from 'pg';
import { cachedFolder, requireBinary } from '../../scripts/services/install';
import { run } from '../../scripts/services/run';
import { parquetOf } from './answers';
import type { Stage } from './results';
import { TABLES } from './tables';

const GENERATOR = { name: 'tpchgen-cli', version: '4.0.0' };
const CLI = join(__dirname, '../../dist/cli/main.js');
const USAGE = join(__dirname, '../import/report-usage.cjs');

export interface Places {
  readonly folder: string;
  readonly source: string;
  readonly mirror: string;
  readonly plain: string;
}

export async function installGenerator(): Promise<string> {
  const { name, version } = GENERATOR;
  const folder = await cachedFolder(`${name}-${version}`, async (draft) => {
    const python = await requireBinary('python3', 'python3-pip');
    await run(python, [
      '-m',
      'pip',
      'install',
      '--only-binary',
      ':all:',
      '--target',
      draft,
      `${name}==${version}`,
    ]);
  });
  return join(folder, 'bin', name);
}

/** Makes the files, and loads them into the source, the mirror and plain DuckDB. */
export async function load(
  generator: string,
  scale: number,
  places: Places,
): Promise<{ stages: Stage[]; rows: number }> {
  const { folder, source } = places;
  const stages: Stage[] = [];
  const stage = async (name: string, work: () => Promise<number | void>): Promise<void> => {
    const startedAt = performance.now();
    const megabytes = (await work()) ?? undefined;
    stages.push({ name, seconds: (performance.now() - startedAt) / 1000, megabytes });
    console.log(
      `${name}: ${stages.at(-1)?.seconds.toFixed(1)} s${megabytes ? `, ${megabytes.toFixed(0)} MB` : ''}`,
    );
  };
  const [plain, mirrored] = [{ BENCH_SOURCE_URL: source }, environmentOf(source, places.mirror)];
  let rows = 0;

  await stage('Generate Parquet files', async () => {
    await run(generator, ['parquet', '-s', String(scale), '--output-dir', folder]);
  });
  await cli(plain, 'migrate', 'push');
  await stage('`storeweave import` into PostgreSQL', async () => {
    let peak = 0;
    for (const { entity, name } of TABLES) {
      peak = Math.max(peak, await cli(plain, 'import', entity, join(folder, `${name}.parquet`)));
    }
    return peak;
  });
  await stage('`VACUUM ANALYZE` in PostgreSQL', async () => {
    const client = new Client(source);
    await client.connect();
    await client.query('VACUUM ANALYZE');
    await client.query('CHECKPOINT').finally(() => client.end());
  });
  await cli(mirrored, 'migrate', 'push');
  await stage('`storeweave mirror sync` into DuckDB', () => cli(mirrored, 'mirror', 'sync'));
  await stage('Plain DuckDB, from the files', async () => {
    const instance = await DuckDBInstance.create(places.plain);
    const connection = await instance.connect();
    for (const { name } of TABLES) {
      const made = await connection.runAndReadAll(
        `CREATE TABLE ${name} AS FROM ${parquetOf(folder, name)}`,
      );
      rows += Number(made.getRows()[0]?.[0]);
    }
    connection.closeSync();
    instance.closeSync();
  });
  await assertCopied(places);
  return { stages, rows };
}

export function environmentOf(source: string, mirror: string): Record<string, string> {
  return { BENCH_SOURCE_URL: source, BENCH_MIRROR_URL: `duckdb:${mirror}` };
}

/** The queries read only some of the columns, so every table is compared as a whole too. */
async function assertCopied({ folder, mirror }: Places): Promise<void> {
  const instance = await DuckDBInstance.create(mirror, { access_mode: 'READ_ONLY' });
  const connection = await instance.connect();
  for (const { name, columns } of TABLES) {
    const digestOf = async (from: string): Promise<string> => {
      const sql = `SELECT count(*), sum(hash(${Object.keys(columns).join(', ')})) FROM ${from}`;
      return JSON.stringify((await connection.runAndReadAll(sql)).getRowsJson());
    };
    const isSame = (await digestOf(name)) === (await digestOf(parquetOf(folder, name)));
    if (!isSame) throw new Error(`The mirror's ${name} differs from its file.`);
  }
  connection.closeSync();
  instance.closeSync();
}

/** Runs the command line, and returns its peak memory in megabytes. */
async function cli(environment: Record<string, string>, ...args: string[]): Promise<number> {
  const child = spawn(process.execPath, ['--require', USAGE, CLI, ...args], {
    cwd: __dirname,
    env: { ...process.env, ...environment },
    stdio: ['ignore', 'ignore', 'inherit', 'pipe'],
  });
  const [usage] = await Promise.all([text(child.stdio[3] as Readable), once(child, 'close')]);
  if (child.exitCode !== 0) throw new Error(`storeweave ${args.join(' ')} failed.`);
  return (JSON.parse(usage) as NodeJS.ResourceUsage).maxRSS / 1024;
}

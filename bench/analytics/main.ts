// TPC-H through the analytics mirror, beside plain DuckDB and PostgreSQL. docs/analytics.md has the
// method.
import { mkdtemp, rm } from 'node:fs/promises';
import { availableParallelism, cpus, loadavg, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { version } from '@duckdb/node-api';
import { Client } from 'pg';
import { startServer } from '../../scripts/services';
import { answersOf } from './answers';
import { installGenerator, load } from './load';
import { race } from './race';
import { missesOf, publish, sectionOf, verdictOf } from './report';
import type { ScaleResult } from './results';

const USAGE = `npm run bench:analytics -- [--scales 0.1,1] [--dry-run] [--report]
  --scales   the TPC-H scale factors to run
  --dry-run  print the results, and leave docs/analytics.md as it is
  --report   run nothing, and rewrite docs/analytics.md from the saved results`;

async function machineOf(url: string): Promise<string> {
  const client = new Client(url);
  await client.connect();
  const { rows } = await client
    .query<{ server_version: string }>('SHOW server_version')
    .finally(() => client.end());
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GB`;
  const postgres = rows[0]?.server_version.split(' ')[0];
  return `${hardware}, Node.js ${process.versions.node}, DuckDB ${version().slice(1)}, PostgreSQL ${postgres}`;
}

async function measure(generator: string, scale: number): Promise<ScaleResult> {
  const [startedAt, loadBefore = 0] = [performance.now(), ...loadavg()];
  const server = await startServer('postgres');
  const folder = await mkdtemp(join(tmpdir(), 'storeweave-tpch-'));
  try {
    const files = { mirror: join(folder, 'mirror.duckdb'), plain: join(folder, 'plain.duckdb') };
    const places = { folder, source: server.url, ...files };
    const loaded = await load(generator, scale, places);
    const check = await answersOf(folder);
    await server.restart();
    const raced = await race(places, check);
    return {
      ...{
        scale,
        date: new Date().toISOString().slice(0, 10),
        machine: await machineOf(server.url),
      },
      ...{ load: [loadBefore, loadavg()[0] ?? 0], seconds: (performance.now() - startedAt) / 1000 },
      ...loaded,
      ...raced,
    };
  } finally {
    await server.stop();
    await rm(folder, { recursive: true, force: true });
  }
}

async function main(): Promise<void> {
  const flag = { type: 'boolean' } as const;
  const options = {
    scales: { type: 'string', default: '0.1,1' },
    'dry-run': flag,
    report: flag,
    help: flag,
  } as const;
  const { values } = parseArgs({ options });
  if (values.help) return console.log(USAGE);
  if (values.report) return publish([]);
  const scales = values.scales.split(',').map(Number);
  if (!scales.every((scale) => scale > 0)) throw new Error(USAGE);
  const generator = await installGenerator();
  for (const scale of scales) {
    const result = await measure(generator, scale);
    console.log(`\n${sectionOf(result)}\n`);
    if (scale === 1) console.log(verdictOf(result));
    if (!values['dry-run']) await publish([result]);
    if (scale === 1 && missesOf(result).length > 0) process.exitCode = 1;
  }
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});

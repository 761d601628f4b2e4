import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parse } from 'csv-parse/sync';
import { root } from '../harness/options';
import { type Project, sql, type Stage } from '../harness/stage';

/** Parents come first. */
const TABLES = ['Artist', 'Genre', 'Album', 'Track', 'Customer', 'Invoice', 'InvoiceLine'];
const folder = resolve(root, process.env.CHINOOK_DIR ?? '../shared/data/chinook');

export const TENANT = 'chinook';
export const counts = { albums: 347, tracks: 3503, customers: 59, invoices: 412 };

export function requireChinook(): void {
  const missing = TABLES.find((table) => !existsSync(join(folder, `${table}.csv`)));
  if (!missing) return;
  throw new Error(
    `${missing}.csv is not in ${folder}. Set CHINOOK_DIR to a folder that has the Chinook database ` +
      '(github.com/lerocha/chinook-database) as one CSV file a table, with its column names as headers.',
  );
}

function rowsOf(table: string): object[] {
  const propertyOf = (header: string): string =>
    header === `${table}Id` ? 'id' : header.replace(/^./, (first) => first.toLowerCase());
  return parse(readFileSync(join(folder, `${table}.csv`)), {
    columns: (headers: string[]) => headers.map(propertyOf),
    cast: (cell) => (cell === '' ? null : cell),
  });
}

export function chinook(stage: Stage, layout: 'plain' | 'guarded' | 'spread'): Promise<Project> {
  return stage.once(`chinook ${layout}`, async () => {
    const project = await stage.project(
      'chinook.ts',
      layout === 'spread' ? ['postgres', 'mongodb', 'redis', 'cassandra'] : ['postgres'],
      { BENCH_LAYOUT: layout, JWT_SECRET: randomBytes(32).toString('hex') },
    );
    const flags = layout === 'guarded' ? ['--tenant', TENANT] : [];
    for (const table of TABLES) await stage.load(project, table, rowsOf(table), ...flags);
    // With it on, D would measure the disk.
    const database = new URL(project.env.POSTGRES_URL as string).pathname.slice(1);
    await sql(project, `ALTER DATABASE ${database} SET synchronous_commit = off`, 'VACUUM ANALYZE');
    return project;
  });
}

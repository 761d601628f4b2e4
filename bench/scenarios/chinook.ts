import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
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

export function chinook(stage: Stage, layout: 'plain' | 'guarded' | 'spread'): Promise<Project> {
  return stage.once(`chinook ${layout}`, async () => {
    const project = await stage.project(
      'chinook.ts',
      layout === 'spread' ? ['postgres', 'mongodb', 'redis', 'cassandra'] : ['postgres'],
      { BENCH_LAYOUT: layout, JWT_SECRET: randomBytes(32).toString('hex') },
    );
    const flags = layout === 'guarded' ? ['--tenant', TENANT] : [];
    for (const table of TABLES) {
      await stage.command(
        project,
        'import',
        table,
        join(folder, `${table}.csv`),
        '--map',
        `${table}Id=id`,
        ...flags,
      );
    }
    // With synchronous commits on, workload D would measure the disk.
    const database = new URL(project.env.POSTGRES_URL as string).pathname.slice(1);
    await sql(project, `ALTER DATABASE ${database} SET synchronous_commit = off`, 'VACUUM ANALYZE');
    return project;
  });
}

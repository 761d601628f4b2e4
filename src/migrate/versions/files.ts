import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { parseJsonFile } from '../../text/text-file';
import type { Table } from '../structure/table';
import type { Migration } from './migration';

const SNAPSHOT_FORMAT = 1;
const FILE_NAME = /^(\d+[-_][\w-]+)\.[cm]?[jt]s$/;

/**
 * Where migration files and backups are kept. Relative paths start from the configuration's
 * `directory`.
 */
export interface MigrationsConfig {
  /**
   * The folder of migration files.
   *
   * @defaultValue `'migrations'`
   */
  readonly directory?: string;
  /**
   * The folder that backups are written to.
   *
   * @defaultValue `'backups'`
   */
  readonly backups?: string;
}

export interface MigrationFile {
  readonly name: string;
  readonly path: string;
  readonly checksum: string;
}

export interface MigrationModule {
  up(db: Migration): Promise<void>;
  down?(db: Migration): Promise<void>;
}

export type ModuleLoader = (path: string) => Promise<unknown>;

/** The structure after a migration has run. The next migration is generated against it. */
export interface Snapshot {
  readonly tables: readonly Table[];
  /** For a first migration, the tables that were there before it. */
  readonly base?: readonly Table[];
}

export function foldersOf(config: {
  readonly directory?: string;
  readonly migrations?: MigrationsConfig;
}): Required<MigrationsConfig> {
  const { directory = 'migrations', backups = 'backups' } = config.migrations ?? {};
  return {
    directory: resolve(config.directory ?? '.', directory),
    backups: resolve(config.directory ?? '.', backups),
  };
}

export function unlessMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  return undefined;
}

/** In the order in which they run. */
export async function migrationFiles(directory: string): Promise<MigrationFile[]> {
  const files: MigrationFile[] = [];
  for (const entry of (await readdir(directory).catch(unlessMissing)) ?? []) {
    const name = FILE_NAME.exec(entry)?.[1];
    if (name === undefined) continue;
    if (files.some((file) => file.name === name)) {
      throw new SetupError(
        `${directory} has the migration ${name} twice, with different endings. Keep one.`,
      );
    }
    const path = join(directory, entry);
    // A checkout may change line endings.
    const text = (await readFile(path, 'utf8')).replaceAll('\r\n', '\n');
    files.push({ name, path, checksum: createHash('sha256').update(text).digest('hex') });
  }
  return files.sort((left, right) => left.name.localeCompare(right.name, 'en', { numeric: true }));
}

const snapshotPath = (path: string, name: string): string =>
  join(dirname(path), 'snapshots', `${name}.json`);

export async function readSnapshot({ path, name }: MigrationFile): Promise<Snapshot | undefined> {
  const bytes = await readFile(snapshotPath(path, name)).catch(unlessMissing);
  if (bytes === undefined) return undefined;
  try {
    const snapshot = parseJsonFile(bytes) as Snapshot & { format: number };
    if (snapshot.format === SNAPSHOT_FORMAT && Array.isArray(snapshot.tables)) return snapshot;
    throw new Error('it is not in a format that this version of Storeweave knows');
  } catch (error) {
    throw new SetupError(`Cannot read ${snapshotPath(path, name)}: ${messageOf(error)}.`);
  }
}

/** Returns the new file's path. Its name starts with the time, and sorts after `latest`. */
export async function writeMigration(
  directory: string,
  title: string,
  latest: MigrationFile | undefined,
  source: string,
  snapshot: Snapshot,
): Promise<string> {
  const now = BigInt(new Date().toISOString().replace(/\D/g, '').slice(0, 14));
  const last = BigInt(/^\d+/.exec(latest?.name ?? '')?.[0] ?? 0);
  const name = `${now > last ? now : last + 1n}-${title}`;
  const path = join(directory, `${name}.ts`);
  await mkdir(join(directory, 'snapshots'), { recursive: true });
  await writeFile(
    snapshotPath(path, name),
    `${JSON.stringify({ format: SNAPSHOT_FORMAT, ...snapshot }, null, 2)}\n`,
  );
  await writeFile(path, source, { flag: 'wx' });
  return path;
}

export async function loadMigration(
  { path }: MigrationFile,
  load: ModuleLoader = requireTypeScript,
): Promise<MigrationModule> {
  let loaded: Partial<MigrationModule> & { default?: Partial<MigrationModule> };
  try {
    loaded = (await load(path)) as typeof loaded;
  } catch (cause) {
    throw new SetupError(`Cannot load ${path}: ${messageOf(cause)}`, { cause });
  }
  const module = loaded.up ? loaded : loaded.default;
  if (typeof module?.up !== 'function') {
    throw new SetupError(`${path} must export a function "up".`);
  }
  return module as MigrationModule;
}

/** Uses the process's own way of loading TypeScript if it has one. */
function requireTypeScript(path: string): Promise<unknown> {
  const load = createRequire(__filename);
  delete load.cache[path];
  try {
    return Promise.resolve(load(path) as unknown);
  } catch (error) {
    const { name, code } = error as NodeJS.ErrnoException;
    if (name !== 'SyntaxError' && !code?.startsWith('ERR_')) throw error;
    const tsx = load('tsx/cjs/api') as { require(path: string, from: string): unknown };
    return Promise.resolve(tsx.require(path, __filename));
  }
}

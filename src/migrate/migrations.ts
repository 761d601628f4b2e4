import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { StoreSet } from '../stores/store-set';
import { withWorkingSchema } from './apply/open-working-schema';
import type { WorkOptions } from './apply/working-schema';
import { Backup } from './backup/backup';
import { checkBackup, restoreBackup } from './backup/restore';
import { obstaclesToServing } from './pending';
import { pushStructure, type PushOptions, type PushResult } from './push';
import { labelOf } from './structure/table';
import { migrationFiles, type MigrationsConfig, type ModuleLoader } from './versions/files';
import { generateMigration, type GenerateOptions, type GenerateResult } from './versions/generate';
import { History } from './versions/history';
import { Runner, type RunOptions } from './versions/runner';
import { withSnapshot } from './with-snapshot';

export interface RunResult {
  /** The migrations that were applied or undone, in order. */
  readonly migrations: string[];
  /** The folder of the backup, if one was made. */
  readonly backup?: string;
}

export interface RestoreOptions extends Pick<WorkOptions, 'log'> {
  /** Restores a backup that lacks some of what its run changed. */
  readonly partial?: boolean;
}

export interface MigrationStatus {
  readonly migrations: {
    readonly name: string;
    /** `edited`: the file changed after it ran. `missing`: it ran, and there is no file. */
    readonly state: 'applied' | 'pending' | 'unfinished' | 'edited' | 'missing';
    readonly appliedAt?: string;
  }[];
  /** What keeps the entities from being served, a sentence each. */
  readonly differences: string[];
  /** Tables whose rows were moved to another store, and that have not been dropped. */
  readonly leftBehind: string[];
}

/** The `migrate` commands, from code. Any number of processes may call them at once. */
export interface Migrations {
  push(options?: PushOptions): Promise<PushResult>;
  generate(name: string, options?: GenerateOptions): Promise<GenerateResult>;
  up(options?: RunOptions): Promise<RunResult>;
  /** Undoes the latest migration, or all that came after `to`. */
  down(options?: RunOptions): Promise<RunResult>;
  status(): Promise<MigrationStatus>;
  /** Takes a backup's folder or name. What it overwrites goes to a new backup, whose folder it returns. */
  restore(backup: string, options?: RestoreOptions): Promise<{ readonly backup?: string }>;
}

export function createMigrations(
  stores: StoreSet,
  folders: Required<MigrationsConfig>,
  load?: ModuleLoader,
): Migrations {
  const run = async (direction: 'up' | 'down', options: RunOptions = {}): Promise<RunResult> => {
    const files = await migrationFiles(folders.directory);
    return withSnapshot(stores, !options.dryRun, (snapshot) =>
      withWorkingSchema(snapshot, options, async (workingSchema) => {
        const history = new History(workingSchema);
        const backup = new Backup(workingSchema, folders.backups, history.entries, options.backup);
        const migrations = await new Runner(workingSchema, history, files, backup, { ...options, load })[direction]();
        return { migrations, backup: backup.folder };
      }),
    );
  };
  return {
    push: (options) => pushStructure(stores, options),
    generate: (name, options) => generateMigration(stores, folders.directory, name, options),
    up: (options) => run('up', options),
    down: (options) => run('down', options),
    status: () => statusOf(stores, folders.directory),
    async restore(name, { log, partial = false } = {}) {
      const folder = existsSync(resolve(folders.backups, name)) ? resolve(folders.backups, name) : resolve(name);
      const manifest = await checkBackup(folder, partial);
      return withSnapshot(stores, true, (snapshot) =>
        withWorkingSchema(snapshot, { log }, async (workingSchema) => {
          const history = new History(workingSchema);
          const backup = new Backup(workingSchema, folders.backups, history.entries, true);
          workingSchema.view(false);
          workingSchema.observer = backup;
          await restoreBackup(workingSchema, history, folder, manifest);
          return { backup: backup.folder };
        }),
      );
    },
  };
}

async function statusOf(stores: StoreSet, directory: string): Promise<MigrationStatus> {
  const files = await migrationFiles(directory);
  return withSnapshot(stores, false, (snapshot) => {
    const { entries } = snapshot.history;
    const recorded = entries.map(({ name, checksum, appliedAt, progress }) => {
      const file = files.find((each) => each.name === name);
      const state = progress ? 'unfinished' : !file ? 'missing' : file.checksum === checksum ? 'applied' : 'edited';
      return { name, state, appliedAt } as const;
    });
    const pending = files.filter((file) => !entries.some(({ name }) => name === file.name));
    return Promise.resolve({
      migrations: [...recorded, ...pending.map(({ name }) => ({ name, state: 'pending' as const }))],
      differences: obstaclesToServing(snapshot),
      leftBehind: snapshot
        .tables()
        .filter(({ move }) => move === 'left')
        .map(labelOf),
    });
  });
}

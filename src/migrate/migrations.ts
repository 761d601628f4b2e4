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

/** What `up` or `down` did. */
export interface RunResult {
  /** The names of the migrations that were applied or undone, in order. */
  readonly migrations: string[];
  /** The folder of the backup, if one was made. */
  readonly backup?: string;
}

/** The options for restoring a backup. */
export interface RestoreOptions extends Pick<WorkOptions, 'log'> {
  /**
   * Whether to accept a backup that lacks some of the tables that its migration changed.
   *
   * @defaultValue false
   */
  readonly partial?: boolean;
}

/** How the stores compare with the migration files and the entities. */
export interface MigrationStatus {
  /** The migrations that have run, followed by those that are pending. */
  readonly migrations: {
    /** The migration's name, which is its file name without the extension. */
    readonly name: string;
    /**
     * `unfinished` means that it stopped part way, `edited` that its file has changed since it ran,
     * and `missing` that it ran but has no file.
     */
    readonly state: 'applied' | 'pending' | 'unfinished' | 'edited' | 'missing';
    /** When it ran, as an ISO 8601 string. */
    readonly appliedAt?: string;
  }[];
  /** A sentence for each difference in the stores that prevents serving the entities. */
  readonly differences: string[];
  /** The tables whose rows were moved to another store, and that have not been dropped yet. */
  readonly leftBehind: string[];
}

/**
 * Creates and changes the stores' tables, as the `storeweave migrate` commands do. Several servers
 * may call it at once, since they take turns under a lock. Get it from `app.migrations`.
 */
export interface Migrations {
  /**
   * Changes the stores directly to fit the entities, without a migration file. It is meant for
   * development.
   *
   * @throws A `SetupError` if a change could lose data and `allowDataLoss` is not set, or the
   * existing rows do not allow it.
   *
   * @example
   * ```ts
   * const { changes } = await app.migrations.push({ dryRun: true, log: console.log });
   * ```
   */
  push(options?: PushOptions): Promise<PushResult>;
  /**
   * Writes a migration file for what has changed in the entities since the last migration. It
   * changes no store.
   *
   * @throws A `SetupError` if a change could lose data and `allowDataLoss` is not set.
   *
   * @example
   * ```ts
   * const { file } = await app.migrations.generate('add-note');
   * ```
   */
  generate(name: string, options?: GenerateOptions): Promise<GenerateResult>;
  /**
   * Applies the pending migrations in order. A migration that was interrupted resumes at the step
   * that failed.
   *
   * @example
   * ```ts
   * const { migrations } = await app.migrations.up({ log: console.log });
   * ```
   */
  up(options?: RunOptions): Promise<RunResult>;
  /**
   * Undoes the latest migration, or all those after the one named in `to`. It cannot bring back
   * data that a migration dropped; `restore` can.
   *
   * @example
   * ```ts
   * await app.migrations.down({ backup: true });
   * ```
   */
  down(options?: RunOptions): Promise<RunResult>;
  /**
   * Reports which migrations have run, and what prevents serving the entities. It changes nothing.
   *
   * @example
   * ```ts
   * const { migrations } = await app.migrations.status();
   * const pending = migrations.filter(({ state }) => state === 'pending');
   * ```
   */
  status(): Promise<MigrationStatus>;
  /**
   * Puts back the tables and the migration history from a backup, given by its name or folder. What
   * it overwrites is first saved in a new backup, whose folder it returns.
   *
   * @example
   * ```ts
   * const { backup } = await app.migrations.up({ backup: true });
   * if (backup) await app.migrations.restore(backup);
   * ```
   */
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
        const migrations = await new Runner(workingSchema, history, files, backup, {
          ...options,
          load,
        })[direction]();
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
      const folder = existsSync(resolve(folders.backups, name))
        ? resolve(folders.backups, name)
        : resolve(name);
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
      const state = progress
        ? 'unfinished'
        : !file
          ? 'missing'
          : file.checksum === checksum
            ? 'applied'
            : 'edited';
      return { name, state, appliedAt } as const;
    });
    const pending = files.filter((file) => !entries.some(({ name }) => name === file.name));
    return Promise.resolve({
      migrations: [
        ...recorded,
        ...pending.map(({ name }) => ({ name, state: 'pending' as const })),
      ],
      differences: obstaclesToServing(snapshot),
      leftBehind: snapshot
        .tables()
        .filter(({ move }) => move === 'left')
        .map(labelOf),
    });
  });
}

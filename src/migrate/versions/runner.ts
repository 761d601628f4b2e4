import { didYouMean } from '../../errors/did-you-mean';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import { applyOperation } from '../apply/apply-operation';
import { adoptTables } from '../apply/open-working-schema';
import type { WorkOptions, WorkingSchema } from '../apply/working-schema';
import type { Backup } from '../backup/backup';
import type { Progress } from '../state/state-table';
import { sameName, type Table } from '../structure/table';
import {
  loadMigration,
  readSnapshot,
  type MigrationFile,
  type MigrationModule,
  type ModuleLoader,
} from './files';
import type { History } from './history';
import { migrationContext } from './migration-context';
import { reapplying } from './reapply';
import { Run } from './run';

/** The options of `migrations.up` and `migrations.down`. */
export interface RunOptions extends WorkOptions {
  /**
   * Whether to back up each table before it is first changed.
   *
   * @defaultValue true for SQLite and DuckDB, and false for other stores
   */
  readonly backup?: boolean;
  /** The name of the last migration to apply, for `up`, or of the last one to keep, for `down`. */
  readonly to?: string;
  /**
   * Whether to update the history without running anything, for stores that were changed in some
   * other way.
   *
   * @defaultValue false
   */
  readonly recordOnly?: boolean;
  /**
   * Whether to accept migration files that were edited after they ran, and record their new
   * checksums.
   *
   * @defaultValue false
   */
  readonly acceptEdits?: boolean;
}

/** Runs migration files. The caller must hold the migration lock. */
export class Runner {
  constructor(
    private readonly workingSchema: WorkingSchema,
    private readonly history: History,
    private readonly files: readonly MigrationFile[],
    private readonly backup: Backup,
    private readonly options: RunOptions & { readonly load?: ModuleLoader },
  ) {}

  async up(): Promise<string[]> {
    const { workingSchema, history, files, options } = this;
    await this.checkEdits();
    const wanted =
      options.to === undefined ? files : files.slice(0, indexOfName(files, options.to) + 1);
    const entryOf = ({ name }: MigrationFile): History['entries'][number] | undefined =>
      history.entries.find((entry) => entry.name === name);
    const pending = wanted.filter((file) => !entryOf(file) || entryOf(file)?.progress);
    const modules = await this.load(pending);
    const halfUndone = history.entries.find(({ progress }) => progress?.direction === 'down');
    if (halfUndone && !options.recordOnly) {
      const index = pending.findIndex(({ name }) => name === halfUndone.name);
      const again = modules[index] && (await reapplying(workingSchema, modules[index]));
      if (!again) throw cannotReapply(halfUndone.name);
      modules[index] = again;
    }
    const [first] = files;
    const isFirstRun = first && pending.includes(first) && !entryOf(first) && !options.recordOnly;
    const base = (isFirstRun ? (await readSnapshot(first))?.base : undefined) ?? [];
    await this.assume(base);
    await adoptTables(workingSchema);
    if (pending.length === 0) return [];

    workingSchema.view(false);
    await this.createIfAllMissing(base);
    for (const [index, file] of pending.entries()) await this.run(file, modules[index], 'up');
    await workingSchema.save();
    if (wanted.length === files.length) await workingSchema.reload(true);
    return pending.map(({ name }) => name);
  }

  async down(): Promise<string[]> {
    const { workingSchema, history, files, options } = this;
    await this.checkEdits();
    const { entries } = history;
    const undone = entries
      .slice(options.to === undefined ? -1 : indexOfName(entries, options.to) + 1)
      .reverse();
    const chosen = undone.map(({ name }) => {
      const file = files.find((candidate) => candidate.name === name);
      if (!file) {
        throw new SetupError(
          `The migration ${name} has run, but its file is not here. Undo it with the code that has it.`,
        );
      }
      return file;
    });
    const modules = await this.load(chosen);
    const oneWay = chosen.find(
      (_file, index) => modules[index] && typeof modules[index].down !== 'function',
    );
    if (oneWay) throw new SetupError(`${oneWay.name} has no "down", so it cannot be undone.`);
    workingSchema.view(false);
    for (const [index, file] of chosen.entries()) await this.run(file, modules[index], 'down');
    return chosen.map(({ name }) => name);
  }

  /** Loads every file first, so that a fault in a later one stops the run before it begins. */
  private async load(files: readonly MigrationFile[]): Promise<MigrationModule[]> {
    const modules: MigrationModule[] = [];
    for (const file of this.options.recordOnly ? [] : files) {
      modules.push(await loadMigration(file, this.options.load));
    }
    return modules;
  }

  private async checkEdits(): Promise<void> {
    const { history, files } = this;
    const current = history.entries.map((entry) => {
      const checksum = files.find(({ name }) => name === entry.name)?.checksum ?? entry.checksum;
      return entry.progress || checksum === entry.checksum ? entry : { ...entry, checksum };
    });
    const edited = current
      .filter((entry) => !history.entries.includes(entry))
      .map(({ name }) => name);
    if (edited.length === 0) return;
    if (this.options.acceptEdits) return history.set(current);
    throw new SetupError(
      `The checksum of ${edited.join(', ')} has changed since it ran. Put the file back and write a new migration, ` +
        'or add --accept-edits if the edit changes nothing in the stores.',
    );
  }

  /**
   * A store that Storeweave never changed has no recorded structure, so the first migration's base
   * snapshot is used instead.
   */
  private async assume(base: readonly Table[]): Promise<void> {
    for (const table of base) {
      const state = this.workingSchema.writableState(table.store);
      const { tables = [], elsewhere = [] } = state.record ?? {};
      await state.inspectTables([table]);
      if (!tables.some((each) => sameName(each, table))) {
        state.record = { tables: [...tables, table], elsewhere };
      }
    }
    if (base.length > 0) this.workingSchema.view(true);
  }

  /**
   * Creates the base tables in each empty store, so that migrations which were generated against
   * existing tables also work there.
   */
  private async createIfAllMissing(base: readonly Table[]): Promise<void> {
    const { workingSchema } = this;
    const { databaseOf } = workingSchema.snapshot;
    const inUse = new Set(workingSchema.tables.map(({ store }) => databaseOf(store)));
    const missing = base.filter(({ store }) => !inUse.has(databaseOf(store)));
    for (const table of missing) {
      await applyOperation(workingSchema, {
        kind: 'create',
        table,
        definition: { ...table, references: [] },
      });
    }
    for (const table of missing) {
      for (const reference of table.references) {
        await applyOperation(workingSchema, { kind: 'addReference', table, reference });
      }
    }
  }

  private async run(
    file: MigrationFile,
    module: MigrationModule | undefined,
    direction: Progress['direction'],
  ): Promise<void> {
    const { workingSchema } = this;
    const run = new Run(this.history, file, direction, workingSchema.dryRun);
    workingSchema.log(`${direction === 'up' ? 'Applying' : 'Undoing'} ${file.name}`);
    if (!workingSchema.dryRun) workingSchema.observer = this.backup;
    try {
      await module?.[direction]?.(migrationContext(workingSchema, run));
      if (run.isBusy) {
        throw new SetupError(
          'It returned before its last step had ended. Put "await" before each call.',
        );
      }
    } catch (cause) {
      const detail =
        hasCode(cause, 'BAD_USER_INPUT') && cause.cause ? ` (${messageOf(cause.cause)})` : '';
      const saved =
        this.backup.folder === undefined
          ? ''
          : ` The data from before it is in ${this.backup.folder}.`;
      const back =
        direction === 'down' ? ' To keep the migration instead, run "storeweave migrate up".' : '';
      throw new SetupError(
        `${file.name} failed: ${messageOf(cause)}${detail}\n` +
          `Once that is put right, "storeweave migrate ${direction}" goes on from the step that failed.${back}${saved}`,
        { cause },
      );
    } finally {
      workingSchema.observer = undefined;
    }
    await run.finish();
  }
}

function cannotReapply(name: string): SetupError {
  return new SetupError(
    [
      `Undoing ${name} has not finished, and running its "up" again could change rows twice or lose them. Either:`,
      '- correct the rows or the file\'s "down", finish with "storeweave migrate down", and then run "up"; or',
      '- run "storeweave migrate restore" with the backup that "down" made, if it made one; or',
      `- put back by hand what "down" changed, and run "storeweave migrate up --record-only --to ${name}".`,
    ].join('\n'),
  );
}

/** A migration is named in full, or without its number. */
function indexOfName(list: readonly { readonly name: string }[], wanted: string): number {
  const names = list.map(({ name }) => name);
  const matches = names.filter(
    (name) => name === wanted || name.replace(/^\d+[-_]/, '') === wanted,
  );
  if (matches.length === 1) return names.indexOf(matches[0] as string);
  if (matches.length > 1) {
    throw new SetupError(`"${wanted}" could be ${matches.join(' or ')}. Give the whole name.`);
  }
  throw new SetupError(`There is no migration "${wanted}" to go to.${didYouMean(wanted, names)}`);
}

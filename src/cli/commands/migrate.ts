import type { Command } from 'commander';
import type { Migrations, RestoreOptions } from '../../migrate/migrations';
import type { PushOptions } from '../../migrate/push';
import type { GenerateOptions } from '../../migrate/versions/generate';
import type { RunOptions } from '../../migrate/versions/runner';
import { addCommand, type ConfigOptions } from '../command';
import { importUserModule } from '../config/user-modules';
import { withData } from '../with-data';

const log = (line: string): void => console.log(line);

export function addMigrate(program: Command): void {
  const migrate = program
    .command('migrate')
    .description("Change the stores' structure: at once, or by versioned migrations.")
    .addHelpText(
      'after',
      '\nExample:\n  storeweave migrate generate add-note && storeweave migrate up',
    );
  const add = (usage: string, description: string, example: string): Command =>
    addCommand(migrate, usage, description, `migrate ${example}`);

  withDryRun(
    withLossOptions(
      add(
        'push',
        'Bring the structure in line with the entities. Refuses whatever loses data.',
        'push --dry-run',
      ),
    ),
  ).action((options: PushOptions & ConfigOptions) =>
    using(options, (migrations) => push(migrations, options)),
  );
  withLossOptions(
    add(
      'generate <name>',
      'Write a migration from the last known structure to the entities.',
      'generate add-note',
    ),
  )
    .option('--empty', 'write one with no steps, to fill in yourself')
    .option(
      '--initial',
      'write a first migration that creates every table, whatever the stores have',
    )
    .action((name: string, options: GenerateOptions & ConfigOptions) =>
      using(options, (migrations, folder) => generate(migrations, folder, name, options)),
    );
  for (const [direction, description, to] of [
    [
      'up',
      'Run the migrations that have not run, or resume one that was cut short.',
      'the last migration to run',
    ],
    ['down', 'Undo the latest migration.', 'undo all that came after this one'],
  ] as const) {
    withDryRun(add(direction, description, `${direction} --backup`))
      .option('--to <name>', to)
      .option('--backup', 'first save the affected data (default: in embedded stores)')
      .option('--no-backup', 'save nothing, even in embedded stores')
      .option('--record-only', 'change the history, and run nothing')
      .option('--accept-edits', 'accept files that were edited after they ran')
      .action((options: RunOptions & ConfigOptions) =>
        using(options, (migrations) => run(migrations, direction, options)),
      );
  }
  add(
    'status',
    'List the migrations, and what keeps the entities from being served.',
    'status --check',
  )
    .option('--check', 'fail unless everything is up to date')
    .action((options: { check?: boolean } & ConfigOptions) =>
      using(options, (migrations) => status(migrations, options.check)),
    );
  add(
    'restore <backup>',
    "Put back a backup's tables, rows and history. Saves what it overwrites.",
    'restore backups/20260131-093000000',
  )
    .option('--partial', 'restore a backup that lacks some of what its run changed')
    .action((backup: string, options: RestoreOptions & ConfigOptions) =>
      using(options, (migrations) => restore(migrations, backup, options)),
    );
}

function withDryRun(command: Command): Command {
  return command.option('--dry-run', 'print the statements, and change nothing');
}

function withLossOptions(command: Command): Command {
  return command
    .option('--allow-data-loss', 'allow dropping and narrowing')
    .option('--no-renames', 'say that what looks like a rename is not one');
}

function using(
  options: ConfigOptions,
  work: (migrations: Migrations, folder: string) => Promise<void>,
): Promise<void> {
  return withData(options, async ({ stores }, config) => {
    const { createMigrations } = await import('../../migrate/migrations.js');
    const { foldersOf } = await import('../../migrate/versions/files.js');
    const folders = foldersOf(config);
    await work(createMigrations(stores, folders, importUserModule), folders.directory);
  });
}

function list(heading: string, lines: readonly string[]): void {
  if (lines.length > 0) log([heading, ...lines].join('\n  '));
}

async function push(migrations: Migrations, options: PushOptions): Promise<void> {
  const { changes, leftAlone } = await migrations.push({ ...options, log });
  list('Left alone, since only --allow-data-loss drops or narrows:', leftAlone);
  if (changes.length === 0) log('The structure is up to date.');
  else {
    log(
      options.dryRun
        ? 'This was a dry run: nothing was changed.'
        : 'The structure now matches the entities.',
    );
  }
}

async function generate(
  migrations: Migrations,
  folder: string,
  name: string,
  options: GenerateOptions,
): Promise<void> {
  const { file, changes, remarks } = await migrations.generate(name, options);
  if (file === undefined) {
    const { migrationFiles } = await import('../../migrate/versions/files.js');
    if ((await migrationFiles(folder)).length > 0) {
      return log('No changes: there is nothing to do.');
    }
    return log(
      'No changes: the stores already have these tables. For a migration that creates them, add --initial.',
    );
  }
  log([`Wrote ${file}`, ...changes].join('\n  '));
  list('Before you run it:', remarks);
}

async function run(
  migrations: Migrations,
  direction: 'up' | 'down',
  options: RunOptions,
): Promise<void> {
  const result = await migrations[direction]({ ...options, log });
  const count = result.migrations.length;
  if (count === 0) {
    log(direction === 'up' ? 'No migration is pending.' : 'There is no migration to undo.');
  } else if (options.dryRun) log('This was a dry run: nothing was changed.');
  else {
    log(`${direction === 'up' ? 'Applied' : 'Undid'} ${count} migration${count === 1 ? '' : 's'}.`);
  }
  if (result.backup) {
    log(`To go back to the data as it was: storeweave migrate restore ${result.backup}`);
  }
}

async function status(migrations: Migrations, check = false): Promise<void> {
  const found = await migrations.status();
  for (const { name, state, appliedAt } of found.migrations) {
    log(`${state.padEnd(12)}${name}${appliedAt ? `  ${appliedAt}` : ''}`);
  }
  if (found.migrations.length === 0) log('There are no migrations.');
  list('Old rows are still in these tables, after a move to another store:', found.leftBehind);
  list('The entities cannot be served until this is done:', found.differences);
  if (found.differences.length === 0) log('The structure can serve the entities.');
  const isBehind = found.migrations.some(({ state }) => state !== 'applied' && state !== 'missing');
  if (check && (isBehind || found.differences.length > 0)) process.exitCode = 1;
}

async function restore(
  migrations: Migrations,
  backup: string,
  options: RestoreOptions,
): Promise<void> {
  const result = await migrations.restore(backup, { ...options, log });
  log(`Restored ${backup}.${result.backup ? ` What it replaced is in ${result.backup}` : ''}`);
}

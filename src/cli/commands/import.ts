import { Option, type Command } from 'commander';
import { StoreweaveError } from '../../errors/storeweave-error';
import { DIALECTS } from '../../transfer/formats';
import type { ImportOptions, ImportResult } from '../../transfer/options';
import { describeProblem } from '../../transfer/problems';
import { addCommand, wholeNumber, type ConfigOptions } from '../command';
import { expectShortLivedRows } from '../heap';
import { ProgressBar, rowsOf } from '../progress-bar';
import { interruption } from '../stop-signal';
import { delimiterOption, formatOption } from '../transfer-options';
import { withData } from '../with-data';

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addImport(program: Command): void {
  const description =
    "Import a CSV, JSON, JSON Lines or Parquet file into an entity's store: all its rows, or none.";
  const examples = [
    'import Customer customers.csv',
    'import Customer export.csv --upsert --map "E-mail address=email"',
  ];
  addCommand(program, 'import <entity> <file>', description, ...examples)
    .addOption(formatOption())
    .option('--upsert', 'update the rows that exist, found by their key or else by a unique column')
    .option('--skip-bad-rows', 'report bad rows and import the others')
    .option('--dry-run', 'check the file and write nothing')
    .option('--tenant <id>', 'the tenant of the rows')
    .option('--map <header=property>', 'import a column under another name (repeatable)', repeated)
    .option('--ignore <header>', 'leave a column out; "#3" is the third (repeatable)', repeated)
    .option(
      '--columns <names>',
      'CSV: the properties in order, for a file with no header',
      (text) => text.split(','),
    )
    .addOption(delimiterOption('detected'))
    .addOption(
      new Option('--dialect <tool>', 'the database whose tool wrote the file').choices(DIALECTS),
    )
    .addOption(
      new Option('--bytes <form>', 'how bytes are written').choices(['base64', 'hex', 'raw']),
    )
    .option('--null <marker>', "CSV: text that means null, or '' for none (repeatable)", repeated)
    .option('--trim', 'CSV: remove spaces around text that is not in quotes')
    .option('--encoding <name>', 'such as windows-1252 (default: UTF-8, or UTF-16 if detected)')
    .addOption(
      new Option('--decimal-mark <mark>', 'how to read 1.234 and 1,234').choices([
        'point',
        'comma',
      ]),
    )
    .addOption(
      new Option('--date-order <order>', 'how to read 01/02/2024').choices(['dmy', 'mdy', 'ymd']),
    )
    .option(
      '--first-year <year>',
      'the earliest year that a two-digit year can mean',
      wholeNumber(1, 9900),
    )
    .addOption(
      new Option('--date-numbers <unit>', 'how to read a number as a date').choices([
        'excel',
        'seconds',
        'milliseconds',
      ]),
    )
    .option('--time-zone <name>', 'the zone of times that have no offset (default: UTC)')
    .action(runImport);
}

function runImport(
  entity: string,
  file: string,
  options: ConfigOptions & ImportOptions,
): Promise<void> {
  return withData(options, async (data) => {
    const { importFile } = await import('../../transfer/import-file.js');
    expectShortLivedRows();
    const bar = new ProgressBar();
    const signal = interruption('The import was interrupted.');
    try {
      const result = await importFile(data, entity, file, {
        ...options,
        signal,
        onProgress: bar.show,
        onNote: (note) => bar.print(`Note: ${note}`),
        onSkip: (problem) => bar.print(`Skipped ${describeProblem(problem)}`),
      }).finally(() => bar.clear());
      console.log(summary(entity, result, options));
    } catch (error) {
      if (error instanceof StoreweaveError || error === signal?.reason) {
        console.error('Nothing was imported.');
      }
      throw error;
    }
  });
}

function summary(
  entity: string,
  { skipped, ...counts }: ImportResult,
  { upsert, dryRun }: ImportOptions,
): string {
  const { inserted, updated, unchanged } = counts;
  const kinds = upsert ? ` (${inserted} new, ${updated} updated, ${unchanged} unchanged)` : '';
  const skips = skipped > 0 ? ` ${dryRun ? 'Would skip' : 'Skipped'} ${rowsOf(skipped)}.` : '';
  return `${dryRun ? 'Would import' : 'Imported'} ${rowsOf(inserted + updated + unchanged)} into ${entity}${kinds}.${skips}`;
}

import { InvalidArgumentError, type Command } from 'commander';
import type { ExportOptions } from '../../transfer/export-file';
import { addCommand, type ConfigOptions } from '../command';
import { expectShortLivedRows } from '../heap';
import { ProgressBar, rowsOf } from '../progress-bar';
import { interruption } from '../stop-signal';
import { delimiterOption, formatOption } from '../transfer-options';
import { withData } from '../with-data';

export function addExport(program: Command): void {
  const description = "Export an entity's rows to a CSV, JSON, JSON Lines or Parquet file.";
  const examples = [
    'export Invoice invoices.parquet',
    `export Invoice - --format csv --where '{"total": {"gt": "10"}}'`,
  ];
  addCommand(program, 'export <entity> <file>', description, ...examples)
    .addOption(formatOption())
    .option('--where <json>', 'export only the rows that match this filter', parseFilter)
    .addOption(delimiterOption('a comma'))
    .option('--bom', 'CSV: start with a byte-order mark, which Excel needs to read accents')
    .action(runExport);
}

function parseFilter(text: string): object {
  try {
    const filter = JSON.parse(text) as unknown;
    if (filter && typeof filter === 'object') return filter;
  } catch {
    // Refused below.
  }
  throw new InvalidArgumentError('Give a JSON object, such as {"country": {"eq": "Norway"}}.');
}

function runExport(
  entity: string,
  file: string,
  options: ConfigOptions & ExportOptions,
): Promise<void> {
  return withData(options, async (data) => {
    const { exportFile } = await import('../../transfer/export-file.js');
    expectShortLivedRows();
    const bar = new ProgressBar();
    const isPiped = file === '-' || file === '/dev/stdout';
    try {
      const rows = await exportFile(data, entity, isPiped ? '-' : file, {
        ...options,
        signal: interruption('The export was interrupted.'),
        onProgress: process.stderr.isTTY && !isPiped ? bar.show : undefined,
      }).finally(() => bar.clear());
      if (!isPiped) console.log(`Exported ${rowsOf(rows)} of ${entity} to ${file}.`);
    } catch (error) {
      // A reader such as `head` may leave early.
      if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
    }
  });
}

import type { Command } from 'commander';
import type { DataLayer } from '../../app/open-data';
import { addCommand, type ConfigOptions } from '../command';
import { sweepProblems } from '../sweep-report';
import { withData } from '../with-data';

export function addRecover(program: Command): void {
  const description = 'Settle unfinished commits now, and report them. Safe while servers run.';
  addCommand(program, 'recover', description, 'recover --config storeweave.config.ts').action(
    (options: ConfigOptions) => withData(options, recover),
  );
}

async function recover({ coordinator }: DataLayer): Promise<void> {
  const report = await coordinator.recover();
  for (const unit of report.committed) console.log(`Finished unit ${unit}, which had been committed.`);
  for (const unit of report.aborted) console.log(`Rolled back unit ${unit}, which had not been committed.`);
  const problems = sweepProblems(report);
  for (const problem of problems) console.error(problem);
  console.log(
    `${report.committed.length} finished, ${report.aborted.length} rolled back, ${report.unsettled.length} unsettled.`,
  );
  if (problems.length === 0) return;
  console.error('Mend what is named above, and run "storeweave recover" again.');
  process.exitCode = 1;
}

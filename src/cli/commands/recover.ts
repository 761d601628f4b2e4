import type { Command } from 'commander';
import type { DataLayer } from '../../app/open-data';
import { SetupError } from '../../errors/setup-error';
import { addCommand, type ConfigOptions } from '../command';
import { describeWrite, sweepProblems } from '../sweep-report';
import { withData } from '../with-data';

interface RecoverOptions extends ConfigOptions {
  readonly discard?: string;
}

export function addRecover(program: Command): void {
  const description = 'Settle unfinished commits now, and report them. Safe while servers run.';
  addCommand(program, 'recover', description, 'recover --config storeweave.config.ts')
    .option(
      '--discard <unit>',
      'give up the writes of this committed unit that a store refuses, and print them',
    )
    .action((options: RecoverOptions) =>
      withData(options, async (data) => {
        if (options.discard !== undefined) await discard(data, options.discard);
        await recover(data);
      }),
    );
}

async function discard({ coordinator }: DataLayer, unit: string): Promise<void> {
  const { unsettled, failures } = await coordinator.unsettled();
  if (failures.length === 0 && !unsettled.some((each) => each.unit === unit)) {
    throw new SetupError(
      `No unfinished unit has the id "${unit}". Run "storeweave recover" to list them.`,
    );
  }
  // A write may be stuck only behind another one, so recovery runs before anything is discarded.
  await coordinator.recover();
  await coordinator.discard(unit, (store, write) => {
    console.log(`Discarded a write of unit ${unit} in ${store}:\n${describeWrite(write)}`);
  });
}

async function recover({ coordinator }: DataLayer): Promise<void> {
  const report = await coordinator.recover();
  for (const unit of report.committed) {
    console.log(`Finished unit ${unit}, which had been committed.`);
  }
  for (const unit of report.aborted) {
    console.log(`Rolled back unit ${unit}, which had not been committed.`);
  }
  const unsettled = new Set(report.unsettled.map(({ unit }) => unit));
  const problems = sweepProblems(report);
  for (const problem of problems) console.error(problem);
  console.log(
    `${report.committed.length} finished, ${report.aborted.length} rolled back, ${unsettled.size} unsettled.`,
  );
  if (problems.length === 0) return;
  console.error('Fix what is named above, and run "storeweave recover" again.');
  process.exitCode = 1;
}

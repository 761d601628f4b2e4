import { Command, Option } from 'commander';
import { torture, type TortureOptions } from './run';

const list = (text: string) => text.split(',').filter(Boolean);
const SEVEN = 'postgres,mysql,sqlite,duckdb,mongodb,cassandra,redis';

const options = new Command('npm run torture --')
  .description(
    'Runs two servers under load and faults, then checks the stores against what the clients were told.',
  )
  .option('--stores <kinds>', 'at least two', list, list(SEVEN))
  .option(
    '--borrow <kinds>',
    'use the servers in STOREWEAVE_TEST_*_URL for these, and never restart them',
    list,
    [],
  )
  .option('--units <count>', 'saved units to reach', Number, 2000)
  .option('--faults <count>', 'faults to reach', Number, 20)
  .option('--seconds <limit>', 'give up after this long', Number, 3600)
  .option('--clients <count>', 'clients at once', Number, 12)
  .option('--lease-ms <lease>', "the servers' commit.leaseMs", Number, 5000)
  .option('--seed <number>', 'for the choice of work and faults', Number, 1)
  .addOption(
    new Option('--sabotage <part>', 'switch a part off, to see the checker fail').choices([
      'recovery',
      'validation',
      'trial',
    ]),
  )
  .parse()
  .opts<TortureOptions>();

torture(options, console.error).then(
  (report) => {
    const result = {
      ...report,
      violations: report.violations.slice(0, 50),
      violationCount: report.violations.length,
    };
    process.stdout.write(`${JSON.stringify(result, null, 2)}\n`, () =>
      process.exit(report.complete && result.violationCount === 0 ? 0 : 1),
    );
  },
  (error: unknown) => {
    console.error(error);
    process.exit(2);
  },
);

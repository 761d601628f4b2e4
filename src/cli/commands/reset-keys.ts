import { InvalidArgumentError, type Command } from 'commander';
import { addCommand, type ConfigOptions } from '../command';
import { withData } from '../with-data';

interface Options extends ConfigOptions {
  readonly next?: bigint;
  readonly dryRun?: boolean;
}

export function addResetKeys(program: Command): void {
  const description =
    'Move the counter of a generated key back to unused keys. Safe while servers run.';
  addCommand(
    program,
    'reset-keys <entity>',
    description,
    'reset-keys Order',
    'reset-keys Order --next 50000',
  )
    .option(
      '--next <key>',
      'the key to go on from (default: the start of the longest run of unused keys)',
      parseKey,
    )
    .option('--dry-run', 'say what would be done, and change nothing')
    .action((name: string, options: Options) =>
      withData(options, async ({ model, stores }) => {
        const { entityNamed } = await import('../../transfer/entity-named.js');
        const { resetKeys } = await import('../../migrate/reset-keys.js');
        const entity = entityNamed(model, name);
        const { previous, next } = await resetKeys(stores, entity, options);
        const verb = options.dryRun ? 'would go' : 'go';
        console.log(
          `The counter of ${entity.name} was at ${previous}. Generated keys ${verb} on from ${next}.`,
        );
      }),
    );
}

function parseKey(text: string): bigint {
  if (/^[1-9]\d*$/.test(text)) return BigInt(text);
  throw new InvalidArgumentError('Give a whole number from 1.');
}

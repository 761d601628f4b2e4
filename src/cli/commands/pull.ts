import { existsSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Command } from 'commander';
import type { PullOptions } from '../../migrate/pull/pull';
import { exit } from '../failure';
import { TSCONFIG } from '../templates';

export function addPull(program: Command): void {
  program
    .command('pull <url>')
    .description(
      'Write entities and a configuration for an existing database. Changes nothing in it.',
    )
    .requiredOption('-o, --out <dir>', 'the folder to write to')
    .option('--public', "give every entity access: 'public'")
    .option('--store <name>', "the store's name in the configuration", 'database')
    .option('--tables <names...>', 'only these tables, each as name or schema.name')
    .option('--force', 'replace files that are there')
    .option(
      '-c, --config <file>',
      'the name of the configuration file to write (default: storeweave.config.ts)',
    )
    .addHelpText(
      'after',
      '\nExample:\n  storeweave pull postgres://app@localhost/shop --out shop --public',
    )
    .action(pullCommand);
}

async function pullCommand(url: string, options: PullOptions): Promise<void> {
  const { pull } = await import('../../migrate/pull/pull.js');
  const { config, entities, notes, variable, needsPush } = await pull(url, options);
  const tsconfig = join(options.out, 'tsconfig.json');
  if (!existsSync(tsconfig) && !existsSync('tsconfig.json')) writeFileSync(tsconfig, TSCONFIG);
  console.log(
    `Wrote ${entities.length} ${entities.length === 1 ? 'entity' : 'entities'} and ${config}`,
  );
  // Names come from the database, so control characters are removed before they reach a terminal.
  if (notes.length > 0) {
    console.log(
      `\nNot mapped as it is:\n${notes.map((note) => `  ${note.replace(/\p{Cc}/gu, ' ')}`).join('\n')}`,
    );
  }
  const flag = `--config ${relative('.', config)}`;
  console.log('\nNext:');
  if (variable) {
    console.log(`  Set ${variable} to the whole URL. Its password is in none of the files.`);
  }
  console.log(`  npx storeweave dev ${flag}`);
  const steps = [
    options.public
      ? 'check that anybody may read and write every entity'
      : 'give each entity "access"',
    ...(needsPush ? [`run "storeweave migrate push ${flag}"`] : []),
  ];
  console.log(`Before "storeweave serve", ${steps.join(' and ')}.`);
  exit(0);
}

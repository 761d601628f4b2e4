#!/usr/bin/env node
import { Command } from 'commander';
import { addDev } from './commands/dev';
import { addDoctor } from './commands/doctor';
import { addExport } from './commands/export';
import { addImport } from './commands/import';
import { addInit } from './commands/init';
import { addMigrate } from './commands/migrate';
import { addMirror } from './commands/mirror';
import { addPull } from './commands/pull';
import { addRecover } from './commands/recover';
import { addResetKeys } from './commands/reset-keys';
import { addSchema } from './commands/schema';
import { addServe } from './commands/serve';
import { fail } from './failure';
import { packageVersion } from './package-version';

const program = new Command('storeweave')
  .description('A GraphQL API over SQL and NoSQL stores, with commits that are atomic across them.')
  .version(packageVersion())
  .showHelpAfterError('Add --help to see the options and an example.')
  .addHelpText('after', '\nExample:\n  storeweave init shop && cd shop && storeweave dev');

addInit(program);
addDev(program);
addServe(program);
addSchema(program);
addMigrate(program);
addPull(program);
addImport(program);
addExport(program);
addMirror(program);
addRecover(program);
addResetKeys(program);
addDoctor(program);

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') fail(error);
});

program.parseAsync().catch(fail);

import { inspect } from 'node:util';
import { pushStructure } from '../../migrate/push';
import type { ServerOptions } from '../command';
import { loadConfig } from '../config/load-config';
import { userFiles } from '../config/user-modules';
import { exit, explain } from '../failure';
import { runServer } from '../run-server';
import { seedEmptyStores } from './seed';
import type { StartReport } from './supervisor';

/** One run of the user's code. The supervisor starts another after each edit. */
export async function runDevWorker(options: ServerOptions): Promise<void> {
  const report = (outcome: Omit<StartReport, 'files'>): Promise<unknown> =>
    new Promise((resolve) => process.send?.({ ...outcome, files: [...userFiles] }, undefined, undefined, resolve));
  let loaded = false;
  try {
    const config = await loadConfig(options);
    loaded = true;
    const { url } = await runServer(config, 'dev', options, async (app) => {
      await pushStructure(app.parts.stores);
      await seedEmptyStores(app, config.seed);
    });
    await report({ url });
  } catch (error) {
    const messages = inspect(error, { depth: 4 }).replace(/^\s+at .*$/gm, '');
    await report({ failure: explain(error), lockedOut: loaded && /\block(ed)?\b/i.test(messages) });
    exit(1);
  }
}

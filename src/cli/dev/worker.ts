import { inspect } from 'node:util';
import { pushStructure } from '../../migrate/push';
import type { ServerOptions } from '../command';
import { loadConfig } from '../config/load-config';
import { userFiles } from '../config/user-modules';
import { exit, explain } from '../failure';
import { runServer } from '../run-server';
import { seedEmptyStores } from './seed';
import type { StartReport } from './supervisor';

const LISTED_CHANGES = 5;

/** One run of the user's code. The supervisor starts another after each edit. */
export async function runDevWorker(options: ServerOptions): Promise<void> {
  const report = (outcome: Omit<StartReport, 'files'>): Promise<unknown> =>
    new Promise((resolve) =>
      process.send?.({ ...outcome, files: [...userFiles] }, undefined, undefined, resolve),
    );
  let loaded = false;
  try {
    const config = await loadConfig(options);
    loaded = true;
    const { url } = await runServer(config, 'dev', options, async (app) => {
      const { stores, logger } = app.parts;
      const { changes, leftAlone } = await pushStructure(stores);
      if (changes.length > LISTED_CHANGES) {
        logger.info({}, `Made ${changes.length} changes to the stores' structure.`);
      } else for (const change of changes) logger.info({}, change);
      for (const unused of leftAlone) logger.warn({}, `No longer used, and left alone: ${unused}`);
      await seedEmptyStores(app, config.seed);
    });
    await report({ url });
  } catch (error) {
    const messages = inspect(error, { depth: 4 }).replace(/^\s+at .*$/gm, '');
    await report({ failure: explain(error), lockedOut: loaded && /\block(ed)?\b/i.test(messages) });
    exit(1);
  }
}

import cluster from 'node:cluster';
import type { Command } from 'commander';
import type { Storeweave } from '../../app/storeweave';
import { SetupError } from '../../errors/setup-error';
import { addCommand, wholeNumber, withServerOptions, type ServerOptions } from '../command';
import { loadConfig, type LoadedConfig } from '../config/load-config';

interface ServeOptions extends ServerOptions {
  readonly workers: number;
}

export function addServe(program: Command): void {
  const description =
    'Serve for production. Changes no structure, and refuses to start when it is behind.';
  withServerOptions(
    addCommand(program, 'serve', description, 'serve --host 0.0.0.0 --port 8080 --workers 4'),
  )
    .option('-w, --workers <number>', 'how many processes share the port', wholeNumber(1, 256), 1)
    .action(serve);
}

async function serve(options: ServeOptions): Promise<void> {
  if (options.workers > 1 && cluster.isPrimary) {
    const { superviseWorkers } = await import('../workers.js');
    return superviseWorkers(options.workers);
  }
  const config = await loadConfig(options);
  const { runServer } = await import('../run-server.js');
  const { url, logger } = await runServer(config, 'serve', options, (app) =>
    checkStores(app, config),
  );
  logger.info({ url }, `Storeweave is ready at ${url}`);
  cluster.worker?.send('ready');
}

async function checkStores(
  { parts: { stores, logger } }: Storeweave,
  config: LoadedConfig,
): Promise<void> {
  const { structureProblem } = await import('../structure-problem.js');
  const problem = await structureProblem(stores, config);
  if (problem) throw new SetupError(problem);
  await Promise.all(
    stores.participants.map(async ({ name, store }) => {
      for (const warning of (await store.report()).warnings) logger.warn({ store: name }, warning);
    }),
  );
}

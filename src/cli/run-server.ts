import cluster from 'node:cluster';
import { Storeweave } from '../app/storeweave';
import type { Logger } from '../errors/logger';
import { describeError } from '../server/observe/describe-error';
import { createLogger } from '../server/observe/logger';
import { createServer, type Listening } from '../server/server';
import type { ServerOptions } from './command';
import type { LoadedConfig } from './config/load-config';
import { exit, fail } from './failure';
import { withSmallHeap } from './heap';
import { onStopSignal } from './stop-signal';

export const runServer: typeof startServer = (...parameters) =>
  withSmallHeap(() => startServer(...parameters));

/**
 * Opens the application, lets `prepare` check or set up its stores, and serves until a signal asks
 * it to stop.
 */
async function startServer(
  config: LoadedConfig,
  mode: 'dev' | 'serve',
  { port, host }: ServerOptions,
  prepare: (app: Storeweave) => Promise<void>,
): Promise<Listening & { readonly logger: Logger }> {
  const logger = createLogger(config, mode);
  const app = await Storeweave.open({ ...config, logger });
  try {
    const server = createServer(app.parts, config, mode);
    await prepare(app);
    const listening = await server.listen({ port, host });
    // A promise that a resolver forgot to await must not crash the server.
    process.on('unhandledRejection', (error) =>
      logger.error({ error: describeError(error) }, 'Unhandled rejection'),
    );
    const stop = async (): Promise<void> => {
      if (mode === 'serve') logger.info({}, 'Stopping, once the requests in flight are answered');
      await server.close();
      await app.close();
      exit(0);
    };
    onStopSignal(() => void stop().catch(fail), { allowForceQuit: cluster.isPrimary });
    return { ...listening, logger };
  } catch (error) {
    await app.close();
    throw error;
  }
}

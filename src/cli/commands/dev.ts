import cluster from 'node:cluster';
import type { Command } from 'commander';
import { addCommand, withServerOptions, type ServerOptions } from '../command';
import { findConfig } from '../config/load-config';
import { Supervisor } from '../dev/supervisor';

export function addDev(program: Command): void {
  const description =
    "Create or extend the stores' structure, serve with an explorer, and reload on change.";
  withServerOptions(addCommand(program, 'dev', description, 'dev --port 4001')).action(
    async (options: ServerOptions) => {
      if (cluster.isPrimary) return new Supervisor(findConfig(options)).start();
      const { runDevWorker } = await import('../dev/worker.js');
      await runDevWorker(options);
    },
  );
}

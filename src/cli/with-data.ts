import type { DataLayer } from '../app/open-data';
import type { ConfigOptions } from './command';
import { loadConfig, type LoadedConfig } from './config/load-config';
import { exit } from './failure';

/** Runs a command on the stores, closes them, and exits with `process.exitCode`. */
export async function withData(
  options: ConfigOptions,
  work: (data: DataLayer, config: LoadedConfig) => Promise<void>,
): Promise<void> {
  const config = await loadConfig(options);
  const { openData } = await import('../app/open-data.js');
  const data = await openData(config);
  try {
    await work(data, config);
  } finally {
    await data.close();
  }
  exit(Number(process.exitCode ?? 0));
}

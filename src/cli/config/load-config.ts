import { realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { StoreweaveConfig } from '../../app/config';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ConfigOptions } from '../command';
import { loadEnv } from './env-file';
import { importUserModule } from './user-modules';

const NAMES = ['ts', 'js', 'mjs', 'mts', 'cts', 'cjs'].map(
  (extension) => `storeweave.config.${extension}`,
);

export type LoadedConfig = StoreweaveConfig & { readonly directory: string };

export function findConfig({ config }: ConfigOptions): string {
  const candidates = (config === undefined ? NAMES : [config]).map((name) => resolve(name));
  const found = candidates.find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  if (found) return realpathSync(found);
  if (config !== undefined) {
    throw new SetupError(`There is no file ${candidates[0]}. Check the path after --config.`);
  }
  throw new SetupError(
    `There is no storeweave.config.ts, .js or .mjs in ${process.cwd()}. ` +
      'Name one with --config, or run "storeweave init" to start a project.',
  );
}

export async function loadConfig(options: ConfigOptions): Promise<LoadedConfig> {
  const file = findConfig(options);
  loadEnv(dirname(file), process.cwd());
  let config: Partial<StoreweaveConfig> | undefined;
  try {
    config = (await defaultExport(await importUserModule(file))) as typeof config;
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const problem = messageOf(cause).replace(/\nRequire stack:\n- (.*)[^]*/, ' imported from $1');
    throw new SetupError(
      `Cannot load ${file}: ${problem}${placeOf(cause)}\nMend that, and try again.`,
      { cause },
    );
  }
  if (
    !Array.isArray(config?.entities) ||
    typeof config.stores !== 'object' ||
    config.stores === null
  ) {
    throw new SetupError(
      `${file} must end with: export default defineConfig({ entities: [...], stores: {...} })`,
    );
  }
  return {
    ...(config as StoreweaveConfig),
    directory: resolve(dirname(file), config.directory ?? '.'),
  };
}

/** A CommonJS file that was compiled from ESM has its default export one level further down. */
function defaultExport(exported: unknown): unknown {
  return typeof exported === 'object' && exported !== null && 'default' in exported
    ? defaultExport(exported.default)
    : exported;
}

/** The first place in the user's own code that the error passed through. */
function placeOf(error: unknown): string {
  const ownCode = resolve(__dirname, '../..');
  const frames = (error instanceof Error ? (error.stack ?? '') : '')
    .split('\n')
    .filter((line) => /^\s+at /.test(line));
  const frame = frames.find(
    (line) => /[\\/]/.test(line) && !/node_modules|node:/.test(line) && !line.includes(ownCode),
  );
  const place = frame && /([^\s(]+:\d+):\d+\)?$/.exec(frame)?.[1];
  return place ? ` (${place})` : '';
}

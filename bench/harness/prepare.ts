import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Options, root } from './options';

/** Every contestant runs on this Node, as PostGraphile needs 22 or later. */
export const node = join(root, 'bench/node_modules/node/bin/node');

export function cliOf(options: Options): string {
  return options.cli ?? join(root, 'dist/cli/main.js');
}

/** Checks the tools, installs the peers and builds Storeweave. */
export function prepare(options: Options): void {
  if (process.platform !== 'linux') {
    throw new Error('The benchmark reads memory and CPU time from /proc, so it needs Linux.');
  }
  if (spawnSync('wrk', ['--version']).error) {
    throw new Error('wrk makes the load, and was not found. Install the package "wrk".');
  }
  execFileSync(process.execPath, [join(root, 'scripts/install.mjs'), 'bench'], {
    stdio: 'inherit',
  });
  if (!existsSync(node)) {
    throw new Error(
      `${node} is missing. The package "node" fetches it in an install script, so allow that script to run.`,
    );
  }
  if (!options.cli) {
    execFileSync(process.execPath, [join(root, 'scripts/build.mjs'), '--if-stale'], {
      stdio: 'inherit',
    });
  }
}

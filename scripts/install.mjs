// Runs `npm ci` unless node_modules already matches the lock file. It runs first, so it imports no
// package.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

// An argument names a folder that is a package of its own.
const [folder = '.'] = process.argv.slice(2);
const root = join(fileURLToPath(new URL('..', import.meta.url)), folder);

function packagesIn(lockFile) {
  const path = join(root, lockFile);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

// npm writes this record last, so an install that was cut short counts as missing.
const installed = packagesIn('node_modules/.package-lock.json');
const isCurrent = Object.entries(packagesIn('package-lock.json')).every(
  ([path, wanted]) =>
    path === '' || (installed[path] ? installed[path].version === wanted.version : wanted.optional),
);

if (!isCurrent) {
  const note =
    folder === '.'
      ? 'SQLite takes a minute or two if it has to be compiled.'
      : `They are for ${folder}/.`;
  console.error(`Installing dependencies with npm ci. ${note}`);
  // NODE_ENV=production would otherwise leave out the compiler.
  const { status, error } = spawnSync('npm', ['ci', '--include=dev', '--no-audit', '--no-fund'], {
    cwd: root,
    // Standard output is left to the command that follows.
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (error) console.error(`npm could not be run: ${error.message}`);
  process.exitCode = status ?? 1;
}

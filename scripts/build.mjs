// Compiles src/ into dist/. With --if-stale it does nothing when dist/ was built from these very
// sources.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const stampFile = 'dist/.stamp';
const { resolve } = createRequire(import.meta.url);

/** The explorer needs only these files, so copying them spares users the packages' dependencies. */
const explorerFiles = {
  'react.js': ['react', 'umd/react.production.min.js'],
  'react-dom.js': ['react-dom', 'umd/react-dom.production.min.js'],
  'react.LICENSE': ['react', 'LICENSE'],
  'graphiql.js': ['graphiql', 'graphiql.min.js'],
  'graphiql.css': ['graphiql', 'graphiql.min.css'],
  'graphiql.LICENSE': ['graphiql', 'LICENSE'],
};

function pathsUnder(folder) {
  return existsSync(folder)
    ? readdirSync(folder, { recursive: true }).map((path) => join(folder, path))
    : [];
}

function fingerprint() {
  const hash = createHash('sha256');
  for (const path of ['tsconfig.json', 'package.json', ...pathsUnder('src').sort()]) {
    if (statSync(path).isFile()) hash.update(path).update(readFileSync(path));
  }
  return hash.digest('hex');
}

/** Cleans up after compiling, not before, so a server running from dist/ never finds it empty. */
function removeOrphans() {
  for (const path of pathsUnder('dist').filter((it) => !it.startsWith('dist/explorer'))) {
    const source = join('src', relative('dist', path)).replace(/\.(js|d\.ts)(\.map)?$/, '.ts');
    if (!existsSync(source)) rmSync(path, { recursive: true, force: true });
  }
}

function build(stamp) {
  console.error('Compiling src/ into dist/');
  rmSync(stampFile, { force: true });
  const tsc = resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [tsc], {
    stdio: ['ignore', process.stderr, process.stderr],
  });
  removeOrphans();
  for (const [name, [owner, file]] of Object.entries(explorerFiles)) {
    cpSync(join(dirname(resolve(`${owner}/package.json`)), file), join('dist/explorer', name));
  }
  for (const path of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).bin)) {
    if (existsSync(path)) chmodSync(path, 0o755);
  }
  if (status === 0) writeFileSync(stampFile, stamp);
  return status ?? 1;
}

const stamp = fingerprint();
const isFresh = existsSync(stampFile) && readFileSync(stampFile, 'utf8') === stamp;
if (!(isFresh && process.argv.includes('--if-stale'))) process.exitCode = build(stamp);

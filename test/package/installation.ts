import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { project } from '../cli/run-cli';
import { eventually } from '../support/eventually';

export const ROOT = join(__dirname, '../..');
const SQLITE_BINARY = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];

type Environment = NodeJS.ProcessEnv;

/** As in a user's terminal: without what `npm test` adds, which points into the checkout. */
export function terminalWith(node: string): Environment {
  const isAdded = (name: string) =>
    /^(NODE_ENV|NODE_PATH|npm_(package|lifecycle)_.*|npm_config_local_prefix)$/.test(name);
  const folders = process.env
    .PATH!.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'));
  const kept = Object.entries(process.env).filter(([name]) => !isAdded(name));
  return { ...Object.fromEntries(kept), PATH: [dirname(node), ...folders].join(delimiter) };
}

/** A folder outside the checkout, and a terminal in it. */
export class Installation {
  readonly folder = project({ 'package.json': '{ "name": "shop", "private": true }' });

  constructor(readonly env = terminalWith(process.execPath)) {}

  run(command: string, ...args: string[]) {
    return new Promise<string>((resolve, reject) =>
      execFile(
        command,
        args,
        { cwd: this.folder, env: this.env, maxBuffer: 2 ** 26 },
        (error, stdout) =>
          error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
      ),
    );
  }

  install(...args: string[]) {
    return this.run('npm', 'install', ...QUIET, ...args);
  }

  /**
   * SQLite may take over a minute to compile, so the binary comes from `donor` if that has the very
   * same version.
   */
  async installBorrowingSqlite(source: string, donor: string) {
    await this.install('--ignore-scripts', source);
    const versionIn = (folder: string) =>
      JSON.parse(readFileSync(join(folder, 'node_modules/better-sqlite3/package.json'), 'utf8'))
        .version;
    if (versionIn(donor) === versionIn(this.folder)) {
      cpSync(join(donor, SQLITE_BINARY), join(this.folder, SQLITE_BINARY));
    } else await this.run('npm', 'rebuild', 'better-sqlite3');
  }

  async whileServing(work: (url: string) => Promise<void>) {
    // A process group of its own, which Ctrl-C would reach as a whole.
    const options = { cwd: this.folder, env: this.env, detached: true };
    const child = spawn('npx', ['--no', 'storeweave', 'dev', '--port', '0'], options);
    const closed = once(child, 'close');
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => (output += chunk));
    }
    const urlIn = () => /ready at (http:[^\s"]+)/.exec(output)?.[1];
    try {
      await eventually(() => expect(urlIn() ?? child.exitCode).not.toBeNull(), {
        timeoutMs: 110_000,
      });
      expect(output).toContain('ready at');
      await work(urlIn()!);
    } finally {
      if (child.exitCode === null) process.kill(-child.pid!, 'SIGINT');
      await closed;
    }
  }
}

export async function pack() {
  const place = new Installation();
  const [{ filename, files }] = JSON.parse(
    await place.run('npm', 'pack', '--json', '--ignore-scripts', ROOT),
  );
  return {
    tarball: join(place.folder, filename),
    paths: files.map((file: any) => file.path) as string[],
  };
}

/** A terminal with that major version of Node, from the binaries behind the npm package `node`. */
export async function terminalWithNode(major: number): Promise<Environment> {
  const place = new Installation();
  const platform =
    process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-darwin' : process.platform;
  const name = `node-${platform}-${process.arch}`;
  await place.install(`${name}@${major}`);
  const home = join(place.folder, 'node_modules', name);
  return { ...terminalWith(join(home, 'bin/node')), npm_config_nodedir: home };
}

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, probePort } from '../../scripts/services/ports';

export type Environment = Record<string, string>;

export interface Running {
  readonly url: string;
  /** From the spawn to the first accepted connection. */
  readonly startupMs: number;
  /** User and system time of all its threads so far. */
  cpuMs(): number;
  megabytes(): { now: number; peak: number };
  stop(): Promise<void>;
}

const TICK_MS = 10;
const children = new Set<ChildProcess>();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

function launch(command: string, args: string[], env: Environment, stdout: 'pipe' | 'ignore') {
  // Nothing else is inherited, so that no NODE_OPTIONS or store URL of the caller's reaches a
  // contestant.
  const child = spawn(command, args, {
    env: { PATH: process.env.PATH, NODE_ENV: 'production', GRAPHILE_ENV: 'production', ...env },
    stdio: ['ignore', stdout, 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  child.stdout?.on('data', (chunk) => (output.stdout += chunk));
  child.stderr?.on('data', (chunk) => (output.stderr = (output.stderr + chunk).slice(-4000)));
  children.add(child);
  const ended = once(child, 'close').finally(() => children.delete(child));
  return { child, output, ended };
}

/** Runs a command to completion, and returns what it printed. */
export async function run(command: string, args: string[], env: Environment = {}): Promise<string> {
  const { output, ended } = launch(command, args, env, 'pipe');
  const [status] = await ended;
  if (status !== 0) {
    throw new Error(`${args.join(' ')} failed:\n${output.stderr}${output.stdout.slice(-2000)}`);
  }
  return output.stdout;
}

/** Starts a server that listens on PORT. It still pays for logging, but the output is discarded. */
export async function startProcess(
  node: string,
  args: string[],
  env: Environment,
): Promise<Running> {
  const port = await freePort();
  const startedAt = performance.now();
  const { child, output, ended } = launch(node, args, { ...env, PORT: String(port) }, 'ignore');
  while (
    !(await probePort(port).then(
      () => true,
      () => false,
    ))
  ) {
    if (!children.has(child) || performance.now() - startedAt > 120_000) {
      child.kill('SIGKILL');
      throw new Error(`${args.join(' ')} did not start:\n${output.stderr}`);
    }
    await sleep(20);
  }
  const read = (file: string): string => {
    if (!children.has(child)) throw new Error(`${args.join(' ')} died:\n${output.stderr}`);
    return readFileSync(`/proc/${child.pid}/${file}`, 'utf8');
  };
  return {
    url: `http://127.0.0.1:${port}/graphql`,
    startupMs: performance.now() - startedAt,
    cpuMs() {
      const fields = read('stat')
        .replace(/^.*\) /, '')
        .split(' ');
      return (Number(fields[11]) + Number(fields[12])) * TICK_MS;
    },
    megabytes() {
      const status = read('status');
      const field = (name: string): number =>
        (Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)?.[1]) * 1024) / 1e6;
      return { now: field('VmRSS'), peak: field('VmHWM') };
    },
    async stop() {
      child.kill('SIGTERM');
      const impatience = setTimeout(() => child.kill('SIGKILL'), 20_000);
      await ended;
      clearTimeout(impatience);
    },
  };
}

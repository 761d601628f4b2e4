import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { AIM_SIGNAL } from './aimed-kill';
import type { Sabotage } from './sabotage';

export interface ServerSetup {
  readonly allStores: string[];
  readonly urls: Record<string, string>;
  readonly leaseMs: number;
  readonly sabotage?: Sabotage;
}

const CLI = path.join(__dirname, '../../dist/cli/main.js');
const CONFIG = ['--config', path.join(__dirname, 'storeweave.config.ts')];
const START_TIMEOUT_MS = 180_000;
const AIMING_MS = 30_000;

/** A `storeweave serve` process, to be killed, paused and started again. */
export class ServerProcess {
  /** Exits that nobody asked for, each with the process's last output. */
  readonly crashes: string[] = [];
  ready = false;
  private child: ChildProcess | undefined;
  private output = '';

  constructor(
    private readonly setup: ServerSetup,
    private readonly port: number,
  ) {
    process.on('exit', () => this.child?.kill('SIGKILL'));
  }

  get url() {
    return `http://127.0.0.1:${this.port}/graphql`;
  }

  async push() {
    await promisify(execFile)(process.execPath, [CLI, 'migrate', 'push', ...CONFIG], {
      env: this.env,
    });
  }

  /** A start that fails while a store is away is repeated, as a supervisor would. */
  async start() {
    for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(100)) {
      if (!this.child) this.spawn();
      const health = await fetch(new URL('/healthz', this.url), {
        signal: AbortSignal.timeout(2000),
      }).catch(() => undefined);
      this.ready = health?.ok ?? false;
      if (this.ready) return;
    }
    throw new Error(`A server did not start:\n${this.output}`);
  }

  async stop(signal: 'SIGKILL' | 'SIGTERM') {
    const { child } = this;
    this.ready = false;
    this.child = undefined;
    if (child?.kill(signal)) await once(child, 'exit');
  }

  /**
   * Resolves to whether it died inside a commit. One that prepares nothing in time is killed all
   * the same.
   */
  async killInCommit() {
    const { child } = this;
    this.child = undefined;
    if (!child?.kill(AIM_SIGNAL)) return false;
    const exit = once(child, 'exit');
    const timer = setTimeout(() => child.kill('SIGKILL'), AIMING_MS);
    const aimedAt = Date.now();
    await exit;
    clearTimeout(timer);
    this.ready = false;
    return Date.now() - aimedAt < AIMING_MS;
  }

  async pause(milliseconds: number) {
    this.ready = false;
    this.child?.kill('SIGSTOP');
    await sleep(milliseconds);
    this.child?.kill('SIGCONT');
    this.ready = this.child !== undefined;
  }

  private get env() {
    return { ...process.env, TORTURE_SETUP: JSON.stringify(this.setup) };
  }

  private spawn() {
    const child = spawn(process.execPath, [CLI, 'serve', ...CONFIG, '--port', String(this.port)], {
      env: this.env,
    });
    const keep = (chunk: Buffer) => {
      if (process.env.TORTURE_VERBOSE) process.stderr.write(chunk);
      this.output = (this.output + chunk.toString()).slice(-3000);
    };
    child.stdout.on('data', keep);
    child.stderr.on('data', keep);
    child.on('exit', () => {
      if (this.child !== child) return;
      if (this.ready) this.crashes.push(this.output);
      this.child = undefined;
      this.ready = false;
    });
    this.child = child;
  }
}

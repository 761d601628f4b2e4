import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { lastLines, retry } from './run';
import { type Lifecycle, reasonOf } from './server';

const startTimeoutMs = 240_000;

export interface Launch {
  command: string;
  args: string[];
  /** Rejects while the server is not ready for clients. */
  probe(): Promise<unknown>;
  account?: { uid: number; gid: number };
  stopSignal?: 'SIGKILL' | 'SIGQUIT';
}

/** Starts a server in a temporary folder that `prepare` fills, and waits until it is ready. */
export async function startProcess(
  name: string,
  prepare: (folder: string) => Promise<Launch>,
): Promise<Lifecycle> {
  const folder = mkdtempSync(join(tmpdir(), `storeweave-${name}-`));
  const janitor = startJanitor(folder);
  let server: ServerProcess | undefined;
  const stop = async (): Promise<void> => {
    await server?.stop();
    await rm(folder, { recursive: true, force: true, maxRetries: 10 });
    janitor.stdin?.end();
  };
  try {
    const started = new ServerProcess(folder, await prepare(folder), janitor);
    server = started;
    await started.start();
    return { stop, kill: () => started.kill(), restart: () => started.restart() };
  } catch (error) {
    await stop();
    throw error;
  }
}

/**
 * Starts a shell that outlives this process and cleans up after it. The shell remembers the last
 * "signal pid" line that it was sent. When the pipe closes, however this process ended, it signals
 * that server and deletes the folder.
 */
function startJanitor(folder: string): ChildProcess {
  const script = `
    while read -r line; do target=$line; done
    if [ -n "$target" ]; then kill -s $target; sleep 1; fi
    rm -rf "$0"`;
  const janitor = spawn('sh', ['-c', script, folder], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  janitor.stdin.on('error', () => undefined);
  janitor.unref();
  return janitor;
}

class ServerProcess {
  private child: ChildProcess | undefined;
  private exited: Promise<void> = Promise.resolve();

  constructor(
    private readonly folder: string,
    private readonly launch: Launch,
    private readonly janitor: ChildProcess,
  ) {}

  async start(): Promise<void> {
    const logFile = join(this.folder, 'server.log');
    this.spawn(logFile);
    const deadline = Date.now() + startTimeoutMs;
    for (;;) {
      try {
        await this.launch.probe();
        return;
      } catch (error) {
        if (this.child && Date.now() < deadline) {
          await sleep(150);
          continue;
        }
        const outcome = this.child
          ? `was not ready in time (${reasonOf(error)})`
          : 'exited while starting';
        await this.kill();
        const log = lastLines(readFileSync(logFile, 'utf8'));
        throw new Error(`${this.launch.command} ${outcome}. Its log ends:\n${log}`, {
          cause: error,
        });
      }
    }
  }

  stop(): Promise<void> {
    this.child?.kill(this.launch.stopSignal ?? 'SIGKILL');
    return this.exited;
  }

  kill(): Promise<void> {
    this.child?.kill('SIGKILL');
    return this.exited;
  }

  async restart(): Promise<void> {
    await this.kill();
    // PostgreSQL refuses to start until the killed server's last child has gone.
    await retry(() => this.start(), 30_000);
  }

  private spawn(logFile: string): void {
    const { command, args, account, stopSignal = 'SIGKILL' } = this.launch;
    const log = openSync(logFile, 'a');
    // The server is detached, so that Ctrl-C does not reach it and tests end before their servers
    // do.
    const child = spawn(command, args, {
      cwd: this.folder,
      detached: true,
      stdio: ['ignore', log, log],
      ...account,
    });
    closeSync(log);
    this.child = child;
    if (child.pid) this.janitor.stdin?.write(`${stopSignal.slice('SIG'.length)} ${child.pid}\n`);
    this.exited = new Promise((resolve) => {
      const forget = (): void => {
        this.child = undefined;
        this.janitor.stdin?.write('\n');
        resolve();
      };
      child.once('exit', forget).once('error', forget);
    });
  }
}

// The entry point of a child process that runs SQLite statements for its parent, which may kill it
// at any time.
import { Worker } from 'node:worker_threads';
import { registerDerived } from '../derived';
import { Host } from './host';
import { toSentError, type ChildSettings, type Reply, type Request } from './protocol';

/**
 * Kills this process when standard input closes, which happens however the parent exits. It runs in
 * a worker, because the main thread may be stuck in a statement.
 */
const WATCHDOG = `
  const input = new (require('node:net').Socket)({ fd: 0, readable: true, writable: false });
  input.on('error', () => {}).on('close', () => process.kill(process.pid, 'SIGKILL')).resume();
`;

function handle(host: Host, { method, args, derived }: Request): Reply {
  try {
    derived.forEach(registerDerived);
    const work = Reflect.get(host, method) as (...args: unknown[]) => unknown;
    return { value: work.call(host, ...args) };
  } catch (error) {
    return { error: toSentError(error) };
  }
}

new Worker(WATCHDOG, { eval: true, execArgv: [], env: {} });

// These signals are ignored, because a terminal or supervisor sends them to the whole process group
// while the parent still has requests to finish.
for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => undefined);

process.once('message', (settings: ChildSettings) => {
  const host = new Host(settings);
  // A reply can fail only when the parent is gone.
  process.on('message', (request: Request) =>
    process.send?.(handle(host, request), () => undefined),
  );
});

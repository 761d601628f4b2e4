import cluster, { type Worker } from 'node:cluster';
import { SHARED_METRICS_VARIABLE, sumWorkerMetrics } from '../server/observe/worker-metrics';
import { exit } from './failure';
import { onStopSignal } from './stop-signal';

const RESTART_DELAY_MS = 1000;

/**
 * Keeps `count` copies of this command running on one port. If a worker exits before all of them
 * have started, they all stop. After that, a worker that exits is replaced.
 */
export function superviseWorkers(count: number): void {
  const workers = new Set<Worker>();
  let started = 0;
  let exitCode: number | undefined;

  function stop(code: number): void {
    exitCode ??= code;
    if (workers.size === 0) exit(exitCode);
    for (const worker of workers) worker.process.kill('SIGTERM');
  }

  function start(): void {
    if (exitCode !== undefined) return;
    const worker = cluster.fork({ [SHARED_METRICS_VARIABLE]: '1' });
    workers.add(worker);
    worker.on('error', () => undefined);
    worker.on('message', (message) => {
      if (message !== 'ready') return;
      started++;
      // The first worker starts alone, so that a mistake in the configuration is reported once.
      if (started > 1) return;
      for (let more = 1; more < count; more++) start();
    });
    worker.once('exit', (code, signal) => {
      workers.delete(worker);
      if (exitCode !== undefined || started < count) return stop(1);
      const line = { level: 'error', time: Date.now(), pid: worker.process.pid, code, signal };
      console.log(JSON.stringify({ ...line, msg: 'A worker ended, and is being replaced' }));
      setTimeout(start, RESTART_DELAY_MS);
    });
  }

  sumWorkerMetrics();
  onStopSignal(() => stop(0));
  start();
}

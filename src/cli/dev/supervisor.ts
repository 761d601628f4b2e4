import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { dirname, join, resolve } from 'node:path';
import { Mutex } from '../../async/mutex';
import { exit } from '../failure';
import { onStopSignal } from '../stop-signal';
import { SourceWatcher } from './watcher';

/** The message that a worker sends once it has started, or failed to. */
export interface StartReport {
  readonly url?: string;
  readonly failure?: string;
  /** A store's file is locked, perhaps by the worker that is still serving. */
  readonly lockedOut?: boolean;
  readonly files: readonly string[];
}

/**
 * Runs the user's code in a worker, and swaps in a new one after an edit. The old one serves until
 * the new one can.
 */
export class Supervisor {
  private readonly watcher = new SourceWatcher(() => this.requestReload());
  private readonly workers = new Set<Worker>();
  private serving?: Worker;
  private url?: string;
  private readonly reloads = new Mutex();
  private reloadIsQueued = false;
  private stopping = false;

  constructor(configFile: string) {
    this.watcher.add([configFile, join(dirname(configFile), '.env'), resolve('.env')]);
  }

  start(): Promise<void> {
    onStopSignal(() => void this.stop(0));
    return this.reloads.run(() => this.replaceWorker());
  }

  private requestReload(): void {
    if (this.reloadIsQueued) return;
    this.reloadIsQueued = true;
    void this.reloads.run(() => {
      this.reloadIsQueued = false;
      return this.replaceWorker();
    });
  }

  private async replaceWorker(): Promise<void> {
    if (this.stopping) return;
    const previous = this.serving;
    const { worker, report } = await this.fork();
    if (this.stopping) return;
    this.watcher.add(report.files);
    this.watcher.anySource = report.url === undefined;
    if (report.url !== undefined) {
      this.serving = worker;
      await this.retire(previous);
      return this.announce(report.url);
    }
    if (report.lockedOut && previous) {
      this.serving = undefined;
      await this.retire(previous);
      return this.replaceWorker();
    }
    console.error(`Error: ${report.failure}`);
    if (this.url === undefined) return this.stop(1);
    console.error(
      this.serving ? 'Still serving the last version that worked.' : 'Waiting for an edit.',
    );
  }

  private fork(): Promise<{ worker: Worker; report: StartReport }> {
    const worker = cluster.fork();
    this.workers.add(worker);
    worker.on('error', () => undefined);
    return new Promise((resolve) => {
      worker.on('message', (report: StartReport) => {
        if (Array.isArray(report.files)) resolve({ worker, report });
      });
      worker.process.once('close', () => {
        this.workers.delete(worker);
        resolve({
          worker,
          report: { failure: 'The server ended while it was starting.', files: [] },
        });
        if (this.serving !== worker || this.stopping) return;
        this.serving = undefined;
        console.error('The server has ended. Save a file to start it again.');
      });
    });
  }

  private announce(url: string): void {
    if (url === this.url) console.log('Reloaded.');
    else {
      console.log(
        `Storeweave is ready at ${url}\nOpen that in a browser for the explorer, or /diagram for the entities.`,
      );
    }
    this.url = url;
  }

  private async retire(worker: Worker | undefined): Promise<void> {
    if (!worker || worker.isDead()) return;
    worker.process.kill('SIGTERM');
    await once(worker.process, 'exit');
  }

  private async stop(code: number): Promise<void> {
    this.stopping = true;
    this.watcher.close();
    await Promise.all([...this.workers].map((worker) => this.retire(worker)));
    exit(code);
  }
}

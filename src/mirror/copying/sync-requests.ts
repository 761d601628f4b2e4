import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Signal } from '../../changes/signal';
import { sleep } from '../../async/waiting';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { RowCounts } from './copier';

const POLL_MS = 250;
const MAX_WAIT_MS = 15_000;

type SyncResponse = { readonly rows: RowCounts } | { readonly problem: string };

/**
 * Lets a process that cannot open a mirror's file ask the process that holds it for a rebuild. A
 * request is a file in a folder beside the mirror, whose extension changes from `.asked` to
 * `.taken` and then to `.done`.
 */
export class SyncRequests {
  private readonly folder: string;

  constructor(
    file: string,
    private readonly canOpen: () => Promise<boolean>,
    private readonly signal: AbortSignal,
  ) {
    this.folder = `${file}.sync`;
  }

  /**
   * Requests a rebuild. Returns `undefined` if the holder has gone, so that the caller can rebuild.
   */
  async request(openError: Error): Promise<RowCounts | undefined> {
    const base = join(this.folder, randomUUID());
    await mkdir(this.folder, { recursive: true });
    await writeFile(`${base}.asked`, '');
    try {
      for (
        const deadline = performance.now() + MAX_WAIT_MS;
        !existsSync(`${base}.done`);
        await sleep(POLL_MS)
      ) {
        this.signal.throwIfAborted();
        if (await this.canOpen()) return undefined;
        if (performance.now() > deadline && existsSync(`${base}.asked`)) {
          throw unanswered(openError);
        }
      }
      const response = JSON.parse(await readFile(`${base}.done`, 'utf8')) as SyncResponse;
      if ('rows' in response) return response.rows;
      throw new SetupError(
        `The process that holds the mirror could not rebuild it: ${response.problem}`,
      );
    } finally {
      await Promise.all(
        ['asked', 'taken', 'done'].map((ending) => rm(`${base}.${ending}`, { force: true })),
      );
      await rmdir(this.folder).catch(() => undefined);
    }
  }

  async serve(rebuild: () => Promise<RowCounts>): Promise<void> {
    const { signal, folder } = this;
    for (
      const timer = new Signal();
      !signal.aborted;
      await timer.wait({ signal, timeoutMs: POLL_MS, unref: true })
    ) {
      const asked = (await readdir(folder).catch(() => [])).filter((name) =>
        name.endsWith('.asked'),
      );
      if (asked.length === 0 || !(await this.canOpen())) continue;
      // A request that was withdrawn meanwhile cannot be renamed.
      for (const name of asked) {
        this.respond(join(folder, name.replace(/\.asked$/, '')), rebuild).catch(() => undefined);
      }
    }
  }

  private async respond(base: string, rebuild: () => Promise<RowCounts>): Promise<void> {
    await rename(`${base}.asked`, `${base}.taken`);
    const response: SyncResponse = await rebuild().then(
      (rows) => ({ rows }),
      (error: unknown) => ({ problem: messageOf(error) }),
    );
    if (this.signal.aborted) return;
    await writeFile(`${base}.taken`, JSON.stringify(response), { flag: 'r+' });
    await rename(`${base}.taken`, `${base}.done`);
  }
}

function unanswered(cause: Error): SetupError {
  const remedy =
    'No server offered to rebuild it. If another program has the file open, close that and try again.';
  return new SetupError(`${cause.message} ${remedy}`, { cause });
}

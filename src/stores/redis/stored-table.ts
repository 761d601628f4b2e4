import { SetupError } from '../../errors/setup-error';
import type { TableName } from '../structure';
import type { Connection } from './connection';
import { advanceCounter } from './counters';
import { KEY_INDEX, tableBase, type IndexLayout, type Layout } from './layout';
import { FETCH, PURGE } from './scripts/reading';
import {
  DROP_ROWS,
  NEXT_ROWS,
  PATCH_ROWS,
  SET_LAYOUT,
  type PatchOptions,
  type RowPatch,
} from './scripts/reshaping';
import { listOf } from './scripts/script';
import { leadingKeys, NULL_KEY } from './sort-key';
import { fieldsOf, idOfHash, type Hash } from './table';

const BATCH = 500;
const INDEXING = 'index';

export interface StoredRow {
  readonly id: string;
  readonly fields: ReadonlyMap<string, string>;
  /** Milliseconds until it expires. */
  readonly life?: number;
}

/** Runs migration work on all rows of a table, a batch at a time, while servers go on using it. */
export class StoredTable {
  readonly base: string;

  constructor(
    private readonly connection: Connection,
    readonly table: TableName,
  ) {
    this.base = tableBase(connection.address.prefix, table);
  }

  async *rows(): AsyncIterable<StoredRow[]> {
    for (
      let batch = await this.rowsAfter('');
      batch.last !== undefined;
      batch = await this.rowsAfter(batch.last)
    ) {
      yield batch.rows;
    }
  }

  /** Streams the hashes under the table's name, indexed or not. This scans every key in Redis. */
  async *hashes(): AsyncIterable<StoredRow[]> {
    // A command with a key finds the node that holds the table, so that the scan is sent there.
    await this.command('EXISTS', 'layout');
    const pattern = `${this.base.replace(/[\\*?[\]]/g, '\\$&')}:*`;
    let cursor = '0';
    do {
      const words = ['SCAN', cursor, 'MATCH', pattern, 'COUNT', 10 * BATCH];
      const [next, keys] = await this.connection.command<[string, string[]]>(this.base, words);
      cursor = next;
      let ids = keys.map((key) => key.slice(this.base.length + 1));
      while (ids.length > 0) {
        // The script stops at a full batch, so it may return fewer hashes than there are ids.
        const hashes = await this.connection.run<Hash[]>(FETCH, this.base, { ids });
        ids = ids.slice(hashes.length);
        yield hashes
          .filter((hash) => hash.length > 1)
          .map((hash) => ({ id: idOfHash(hash), fields: fieldsOf(hash) }));
      }
    } while (cursor !== '0');
  }

  patch(
    patches: readonly RowPatch[],
    options: PatchOptions & { task?: string; after?: string },
  ): Promise<boolean> {
    return this.connection.run(PATCH_ROWS, this.base, { patches, ...options });
  }

  /** Patches every row once, resuming an earlier run of the same `task` where it stopped. */
  async rewrite(
    task: string,
    patchOf: (row: StoredRow) => RowPatch | undefined,
    options: PatchOptions = {},
  ): Promise<void> {
    let after = (await this.progressOf(task)) ?? '';
    for (;;) {
      const { rows, last } = await this.rowsAfter(after);
      if (last === undefined) return;
      const patches = rows.flatMap((row) => patchOf(row) ?? []);
      if (await this.patch(patches, { ...options, task, after: last })) after = last;
    }
  }

  /** Returns the last entry of the primary index that a task has processed. */
  progressOf(task: string): Promise<string | null> {
    return this.command('HGET', 'progress', task);
  }

  async forgetProgress(task: string): Promise<void> {
    await this.command('HDEL', 'progress', task);
  }

  /**
   * Drops and builds indexes until the table has the wanted ones. A new index is declared before it
   * is backfilled, so that concurrent writers update it too.
   */
  async syncLayout(wanted: Layout): Promise<void> {
    const current = JSON.parse(
      (await this.command<string | null>('GET', 'layout')) ?? 'null',
    ) as Layout | null;
    const existing = (index: IndexLayout): IndexLayout | undefined =>
      current?.indexes.find(
        ({ name, fields }) =>
          name === index.name && (name === KEY_INDEX || String(fields) === String(index.fields)),
      );
    const indexes = wanted.indexes.map((index) => ({
      ...index,
      ready: existing(index)?.ready ?? index.name === KEY_INDEX,
    }));
    const kept = wanted.indexes.map(existing);
    const discard =
      current?.indexes.filter((index) => !kept.includes(index)).map(({ name }) => name) ?? [];
    const recount = wanted.counter !== undefined && wanted.counter !== current?.counter;
    // An earlier backfill did not cover an index that is new or rebuilt, so it cannot be resumed.
    if (kept.includes(undefined)) await this.forgetProgress(INDEXING);
    await this.setLayout({ ...wanted, indexes }, discard);
    if (!recount && indexes.every(({ ready }) => ready)) return;
    await this.rewrite(INDEXING, ({ id }) => ({ id }), { reindex: true });
    await this.setLayout(wanted, []);
    await this.forgetProgress(INDEXING);
  }

  /** Whether two rows have the same values, none of them null, in the first columns of an index. */
  async hasDuplicates(index: string, columns: number): Promise<boolean> {
    while (!(await this.connection.run(PURGE, this.base, {})));
    let previous = '';
    for (;;) {
      const entries = await this.command<string[]>(
        'ZRANGEBYLEX',
        index,
        `(${previous}`,
        '+',
        'LIMIT',
        0,
        10 * BATCH,
      );
      if (entries.length === 0) return false;
      for (const entry of entries) {
        const values = leadingKeys(entry, columns) as string;
        if (previous.startsWith(values) && !`\0${values}`.includes(`\0${NULL_KEY}`)) return true;
        previous = entry;
      }
    }
  }

  /**
   * An intent holds values under the old names and types, so it must be settled before those
   * change.
   */
  async assertNoIntents(): Promise<void> {
    if ((await this.command<number>('SCARD', 'intents')) === 0) return;
    throw new SetupError(
      `The table "${this.table.name}" has unfinished commits. Stop its writers, run storeweave recover, and try again.`,
    );
  }

  /** Call this before copying the rows, or the target's counter would follow their keys. */
  async copyCounterTo(target: StoredTable): Promise<void> {
    const reset = await advanceCounter(this.connection, this.base, {}, {});
    await advanceCounter(this.connection, target.base, { reset }, {});
  }

  async drop(): Promise<void> {
    while (!(await this.connection.run(DROP_ROWS, this.base, {})));
  }

  /** Runs a command on one of the table's own keys. */
  command<T>(name: string, suffix: string, ...words: (string | number)[]): Promise<T> {
    return this.connection.command(this.base, [name, `${this.base}#${suffix}`, ...words]);
  }

  private async setLayout(layout: Layout, discard: readonly string[]): Promise<void> {
    await this.connection.run(SET_LAYOUT, this.base, { layout: JSON.stringify(layout), discard });
  }

  private async rowsAfter(after: string): Promise<{ rows: StoredRow[]; last?: string }> {
    type Page = { rows: { hash: Hash; life: number }[]; last?: string };
    const { rows, last } = await this.connection.run<Page>(NEXT_ROWS, this.base, {
      after,
      count: BATCH,
    });
    return {
      last,
      rows: listOf(rows).map(({ hash, life }) => ({
        id: idOfHash(hash),
        fields: fieldsOf(hash),
        life: life < 0 ? undefined : life,
      })),
    };
  }
}

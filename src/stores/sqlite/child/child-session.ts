import type { Row } from '../../../model/model';
import { HEAP_LIMIT_BYTES } from '../../../query/memory/heap';
import type { CallContext } from '../../../query/reader';
import { reported } from '../../calls';
import type { WriteSession } from '../../sql/embedded/embedded-database';
import type { SqlResult, SqlStatement } from '../../sql/runner';
import { commitUnknown, storeUnavailable } from '../../store-errors';
import { rawParameter } from '../connection';
import type { SqliteDialect } from '../dialect';
import type { ChildConnection } from './child-connection';
import type { Lease } from './pool';

/** A larger raw result could exhaust the heap of the process that receives it. */
export const MAX_RAW_BYTES = Math.floor(HEAP_LIMIT_BYTES / 4);

/**
 * A write transaction in a child process. Stopping one of its statements ends the process, which
 * rolls it back.
 */
export class ChildSession implements WriteSession {
  private ended = false;

  constructor(
    private readonly lease: Lease,
    /** The dialect for the schema as it was when the transaction began. */
    private readonly initial: SqliteDialect,
    private readonly store: string,
  ) {}

  dialect(): SqliteDialect {
    return this.initial;
  }

  async run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    return this.open().run(statements, context);
  }

  raw(
    text: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): Promise<{ rows: Row[]; wrote: boolean }> {
    const { signal } = context;
    return reported(this.store, text, context, async () =>
      this.open().call('raw', [text, parameters.map(rawParameter), MAX_RAW_BYTES], { signal }),
    );
  }

  async hasTable(name: string): Promise<boolean> {
    return this.open().call('hasTable', [name]);
  }

  async undo(): Promise<void> {
    await this.open().call('undo', []);
  }

  async commit(context: CallContext): Promise<void> {
    context.signal?.throwIfAborted();
    const child = this.open();
    try {
      await reported(this.store, 'COMMIT', context, () => child.call('commit', []));
    } catch (error) {
      throw child.isAlive ? error : commitUnknown(this.store, error);
    }
    this.ended = true;
    this.lease.release();
  }

  async rollback(): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    const { child, release } = this.lease;
    await child.call('rollback', []).catch(() => child.kill());
    release();
  }

  private open(): ChildConnection {
    if (!this.ended && this.lease.child.isAlive) return this.lease.child;
    throw storeUnavailable(this.store, 'its transaction was ended');
  }
}

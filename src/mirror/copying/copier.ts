import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { MirrorStore } from '../connect-mirror';
import type { MirrorTable } from '../tables';
import { hasColumns, Rebuild } from './rebuild';
import { applyChanges, nextBatch } from './replay';
import type { Sources } from './sources';
import { advanceState, prepareState, readState, sameState, type MirrorState } from './state';

export type RowCounts = Record<string, number>;

/** The operations that write to the mirror. Any number of processes may run them at once. */
export class Copier {
  /** The mirror's state as this process last saw it. */
  state: MirrorState | undefined;
  private readonly copies: ReadonlyMap<EntityModel, EntityModel>;

  constructor(
    readonly store: MirrorStore,
    readonly sources: Sources,
    private readonly tables: readonly MirrorTable[],
    private readonly signal: AbortSignal,
  ) {
    this.copies = new Map(tables.map(({ source, copy }) => [source, copy]));
  }

  prepare(): Promise<void> {
    return prepareState(this.store, this.signal);
  }

  async refresh(): Promise<MirrorState> {
    this.state = await readState(this.store, this.signal);
    return this.state;
  }

  /** Whether the tables were made for the entities of this process. */
  fits(state: MirrorState | undefined): state is MirrorState {
    return (
      state !== undefined &&
      Object.keys(state.tables).length === this.tables.length &&
      this.tables.every(({ copy, signature }) => state.tables[copy.table] === signature) &&
      this.sources.feeds.every(({ name }) => Object.hasOwn(state.cursors, name))
    );
  }

  /** False when somebody has dropped a table or a column. */
  async isIntact(): Promise<boolean> {
    const found = await this.store.structure.inspect(
      this.tables.map(({ copy }) => ({ name: copy.table })),
    );
    return this.tables.every(({ copy }) =>
      found.some((live) => live.name === copy.table && hasColumns(live, copy)),
    );
  }

  /**
   * Refills the tables. If `expectedState` is given, it does nothing when another process has
   * changed the state since.
   */
  async rebuild(expectedState?: MirrorState): Promise<RowCounts> {
    const { store, sources, signal } = this;
    let counts: RowCounts = {};
    this.state = await advanceState(store, signal, async (transaction, current) => {
      if (expectedState && !sameState(expectedState, current)) return current;
      const rebuild = new Rebuild(store, sources, transaction, signal);
      counts = rebuild.counts;
      return rebuild.run(this.tables, current);
    });
    return counts;
  }

  /**
   * Applies one batch from each feed. A store that is down does not hold up the others: its error
   * is thrown once they have caught up.
   */
  async follow(state: MirrorState): Promise<'caughtUp' | 'behind'> {
    const outcomes = await Promise.allSettled(
      this.sources.feeds.map(async (feed) => {
        const cursor = state.cursors[feed.name] as string;
        return { name: feed.name, ...(await nextBatch(feed, cursor, await feed.latest())) };
      }),
    );
    const batches = outcomes.flatMap((outcome) =>
      outcome.status === 'fulfilled' ? outcome.value : [],
    );
    const moved = batches.filter(({ name, cursor }) => cursor !== state.cursors[name]);
    if (moved.length > 0) {
      this.state = await advanceState(this.store, this.signal, async (transaction, current) => {
        if (!sameState(state, current)) return current;
        for (const { changes } of moved) await applyChanges(transaction, this.copies, changes);
        const cursors = Object.fromEntries(moved.map(({ name, cursor }) => [name, cursor]));
        return { ...current, cursors: { ...current.cursors, ...cursors } };
      });
    }
    if (batches.some(({ isLast }) => !isLast)) return 'behind';
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) throw failure.reason;
    return 'caughtUp';
  }
}

/**
 * Whether the error needs a rebuild: the cursor has expired or belongs to an earlier feed, or a
 * recorded value cannot be stored.
 */
export function requiresRebuild(error: unknown): boolean {
  return hasCode(error, 'NOT_FOUND', 'BAD_USER_INPUT');
}

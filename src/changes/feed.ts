import type { Logger } from '../errors/logger';
import { hasCode } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import { coalesce } from './coalesce';
import { OutboxRelay } from './outbox-relay';
import type { ChangeFeedOptions } from './options';
import type { Change } from './reading/change';
import { LogReader, type Batch } from './reading/log-reader';
import { RecordedPaths } from './related/recorded-paths';
import { expiredCursor, foreignCursor, fromCursor, toCursor } from './stored/cursor';
import type { Head, Position } from './stored/format';
import type { FeedTables } from './stored/records';

export type { Batch, Change, Position };

/** How far a cursor is behind the end of a change feed. */
export interface Lag {
  /** The number of changes after the cursor, to all the entities that the store records. */
  readonly changes: number;
  /** The age of the oldest of those changes in milliseconds, or 0 if there are none. */
  readonly ms: number;
}

/**
 * The change feed of one store. Commits write changes to an outbox, and a relay moves them to a
 * log, whose order is the same for every process. All consumers in a process share the reads.
 */
export class Feed {
  readonly name: string;
  /** The store's entities that record their changes. */
  readonly entities: readonly EntityModel[];
  readonly outboxRelay: OutboxRelay;
  readonly paths: RecordedPaths;
  private readonly logReader: LogReader;
  private readonly tail = coalesce(() => this.logReader.tail());

  constructor(
    readonly tables: FeedTables,
    readonly options: Required<ChangeFeedOptions>,
    logger: Logger,
  ) {
    this.name = tables.participant.name;
    this.entities = tables.participant.entities.filter((entity) => entity.changes);
    this.outboxRelay = new OutboxRelay(tables, options, logger);
    this.paths = new RecordedPaths(tables);
    this.logReader = new LogReader(tables, this.entities);
  }

  /**
   * The cursor after everything that is committed so far. Later reads of the entities show every
   * change before it.
   */
  async end(): Promise<string> {
    const cursor = await this.latest();
    await this.tables.coordinator.untilApplied(this.entities);
    return cursor;
  }

  /** A cheaper `end`, for a caller that reads only the feed. */
  async latest(): Promise<string> {
    const head = await this.outboxRelay.catchUp();
    return toCursor(head.key, head);
  }

  /** The next changes after the cursor; none when it is at the end. */
  async read(cursor: string): Promise<readonly Change[]> {
    const position = await this.positionOf(cursor);
    const isBehind = position.count < (this.outboxRelay.head as Head).count;
    const changes = isBehind ? await this.firstAfter(position) : [];
    if (changes.length > 0) return changes;
    await this.outboxRelay.catchUp();
    return this.firstAfter(position);
  }

  async lag(cursor: string): Promise<Lag> {
    const head = await this.outboxRelay.catchUp();
    const position = await this.positionOf(cursor);
    const [first] = await this.firstAfter(position);
    return {
      changes: Math.max(0, head.count - position.count),
      ms: first ? Math.max(0, Date.now() - +first.at) : 0,
    };
  }

  /**
   * Yields changes as they arrive, waiting out outages, until the signal fires or the app closes.
   */
  async *follow(cursor: string, signal?: AbortSignal): AsyncGenerator<readonly Change[]> {
    for await (const { changes } of this.batches(await this.positionOf(cursor), signal)) {
      if (changes.length > 0) yield changes;
    }
  }

  async *batches(from: Position, signal?: AbortSignal): AsyncGenerator<Batch> {
    const { outboxRelay } = this;
    const { key } = outboxRelay.head as Head;
    const removeConsumer = outboxRelay.addConsumer();
    try {
      for (let position = from; !outboxRelay.isClosed && !signal?.aborted;) {
        const head = outboxRelay.head as Head;
        if (head.key !== key) throw foreignCursor();
        if (position.count >= head.count) {
          await outboxRelay.moved.wait({ signal });
          continue;
        }
        const batch = await this.logReader.after(position, head).catch(async (error: unknown) => {
          if (!hasCode(error, 'STORE_UNAVAILABLE', 'CONFLICT') && !outboxRelay.isClosed) {
            throw error;
          }
          await outboxRelay.moved.wait({ signal, timeoutMs: this.options.pollMs });
        });
        if (!batch) continue;
        yield batch;
        position = batch.end;
      }
    } finally {
      removeConsumer();
    }
  }

  /** Throws for a cursor that is not this feed's, or whose next change is no longer kept. */
  async positionOf(cursor: string): Promise<Position> {
    const position = fromCursor(
      (this.outboxRelay.head ?? (await this.outboxRelay.catchUp())).key,
      cursor,
    );
    const isKnown = (): boolean => position.count <= (this.outboxRelay.head as Head).count;
    if (!isKnown()) await this.outboxRelay.catchUp();
    if (!isKnown()) throw foreignCursor();
    if ((await this.tail()).count > position.count) throw expiredCursor();
    return position;
  }

  /** The position from which a consumer sees the changes that are committed after this call. */
  async now(): Promise<Position> {
    const calledAt = Date.now();
    const known = this.outboxRelay.head;
    const end = await this.outboxRelay.catchUp();
    // A commit that began while the end was being found may already be before the end, so the
    // newest changes are checked by their time.
    for (
      let position: Position = known?.key === end.key ? known : end;
      position.count < end.count;
    ) {
      const batch = await this.logReader.after(position, end).catch((error: unknown) => {
        if (!hasCode(error, 'NOT_FOUND', 'STORE_UNAVAILABLE')) throw error;
      });
      if (!batch) break;
      const first = batch.changes.findIndex(
        ({ at, count }) => +at >= calledAt || count > end.count,
      );
      if (first !== -1) return batch.changes[first - 1] ?? position;
      position = batch.end;
    }
    return end;
  }

  cursorAt(position: Position): string {
    return toCursor((this.outboxRelay.head as Head).key, position);
  }

  private async firstAfter(from: Position): Promise<readonly Change[]> {
    const head = this.outboxRelay.head as Head;
    for (let position = from; position.count < head.count;) {
      const { changes, end } = await this.logReader.after(position, head);
      if (changes.length > 0) return changes;
      position = end;
    }
    return [];
  }
}

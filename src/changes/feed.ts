import type { Logger } from '../errors/logger';
import { hasCode } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import { coalesce } from './coalesce';
import { OutboxRelay } from './outbox-relay';
import type { ChangeFeedOptions } from './options';
import type { Change } from './reading/change';
import { Pages, type Batch } from './reading/pages';
import { RecordedPaths } from './related/recorded-paths';
import { expiredCursor, foreignCursor, fromCursor, toCursor } from './stored/cursor';
import type { Head, Place } from './stored/format';
import type { FeedTables } from './stored/records';

export type { Batch, Change, Place };

export interface Lag {
  /** The changes after the cursor, of all the store's recorded entities. */
  readonly changes: number;
  /** The age of the first of them; 0 when there is none. */
  readonly ms: number;
}

/** The changes of one store, in one order that every process sees. All consumers in a process share its reads. */
export class Feed {
  readonly name: string;
  /** The store's entities that record their changes. */
  readonly entities: readonly EntityModel[];
  readonly outboxRelay: OutboxRelay;
  readonly paths: RecordedPaths;
  private readonly pages: Pages;
  private readonly tail = coalesce(() => this.pages.tail());

  constructor(
    readonly tables: FeedTables,
    readonly options: Required<ChangeFeedOptions>,
    logger: Logger,
  ) {
    this.name = tables.participant.name;
    this.entities = tables.participant.entities.filter((entity) => entity.changes);
    this.outboxRelay = new OutboxRelay(tables, options, logger);
    this.paths = new RecordedPaths(tables);
    this.pages = new Pages(tables, this.entities);
  }

  /** The cursor after everything that is committed so far. Reads that follow show all the changes before it. */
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
    const place = await this.placeOf(cursor);
    const isBehind = place.count < (this.outboxRelay.head as Head).count;
    const changes = isBehind ? await this.firstAfter(place) : [];
    if (changes.length > 0) return changes;
    await this.outboxRelay.catchUp();
    return this.firstAfter(place);
  }

  async lag(cursor: string): Promise<Lag> {
    const head = await this.outboxRelay.catchUp();
    const place = await this.placeOf(cursor);
    const [first] = await this.firstAfter(place);
    return { changes: Math.max(0, head.count - place.count), ms: first ? Math.max(0, Date.now() - +first.at) : 0 };
  }

  /** The changes after the cursor as they come, through outages, until the signal fires or the app closes. */
  async *follow(cursor: string, signal?: AbortSignal): AsyncGenerator<readonly Change[]> {
    for await (const { changes } of this.batches(await this.placeOf(cursor), signal)) {
      if (changes.length > 0) yield changes;
    }
  }

  async *batches(from: Place, signal?: AbortSignal): AsyncGenerator<Batch> {
    const { outboxRelay } = this;
    const { key } = outboxRelay.head as Head;
    const leave = outboxRelay.attend();
    try {
      for (let place = from; !outboxRelay.isClosed && !signal?.aborted;) {
        const head = outboxRelay.head as Head;
        if (head.key !== key) throw foreignCursor();
        if (place.count >= head.count) {
          await outboxRelay.moved.wait({ signal });
          continue;
        }
        const batch = await this.pages.after(place, head).catch(async (error: unknown) => {
          if (!hasCode(error, 'STORE_UNAVAILABLE', 'CONFLICT') && !outboxRelay.isClosed) throw error;
          await outboxRelay.moved.wait({ signal, timeoutMs: this.options.pollMs });
        });
        if (!batch) continue;
        yield batch;
        place = batch.end;
      }
    } finally {
      leave();
    }
  }

  /** Throws for a cursor that is not this feed's, or whose next change is no longer kept. */
  async placeOf(cursor: string): Promise<Place> {
    const place = fromCursor((this.outboxRelay.head ?? (await this.outboxRelay.catchUp())).key, cursor);
    const isKnown = (): boolean => place.count <= (this.outboxRelay.head as Head).count;
    if (!isKnown()) await this.outboxRelay.catchUp();
    if (!isKnown()) throw foreignCursor();
    if ((await this.tail()).count > place.count) throw expiredCursor();
    return place;
  }

  /** Where a consumer starts that wants what is committed from this call on. */
  async now(): Promise<Place> {
    const [calledAt, known] = [Date.now(), this.outboxRelay.head];
    const end = await this.outboxRelay.catchUp();
    // Finding the end takes a moment, and a commit that began within it may have got in before the end.
    for (let place: Place = known?.key === end.key ? known : end; place.count < end.count;) {
      const batch = await this.pages.after(place, end).catch((error: unknown) => {
        if (!hasCode(error, 'NOT_FOUND', 'STORE_UNAVAILABLE')) throw error;
      });
      if (!batch) break;
      const first = batch.changes.findIndex(({ at, count }) => +at >= calledAt || count > end.count);
      if (first !== -1) return batch.changes[first - 1] ?? place;
      place = batch.end;
    }
    return end;
  }

  cursorAt(place: Place): string {
    return toCursor((this.outboxRelay.head as Head).key, place);
  }

  private async firstAfter(from: Place): Promise<readonly Change[]> {
    const head = this.outboxRelay.head as Head;
    for (let place = from; place.count < head.count;) {
      const { changes, end } = await this.pages.after(place, head);
      if (changes.length > 0) return changes;
      place = end;
    }
    return [];
  }
}

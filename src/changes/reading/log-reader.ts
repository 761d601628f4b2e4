import { LRUCache } from 'lru-cache';
import type { EntityModel } from '../../model/model';
import { storeUnavailable } from '../../stores/store-errors';
import { expiredCursor } from '../stored/cursor';
import {
  BEGINNING,
  changesIn,
  fromBody,
  pageId,
  pieceIds,
  RECORD_LENGTH,
  TAIL_ID,
} from '../stored/format';
import type { Entry, Head, Page, Payload, Position } from '../stored/format';
import { readLog, type FeedTables } from '../stored/records';
import { relatedVersions } from '../stored/related';
import { decoderFor } from '../stored/rows';
import { Change } from './change';

const PAGES_PER_READ = 16;
const CACHED_LENGTH = 8_000_000;

/**
 * Changes in order, and the position after them. The position also skips the changes of entities
 * that this process does not have.
 */
export interface Batch {
  readonly changes: readonly Change[];
  readonly end: Position;
}

/** Reads a log's pages once for all the consumers in this process. */
export class LogReader {
  private readonly cache = new LRUCache<string, Batch>({ maxSize: CACHED_LENGTH });
  private readonly loading = new Map<string, Promise<Batch[]>>();

  constructor(
    private readonly tables: FeedTables,
    private readonly entities: readonly EntityModel[],
  ) {}

  /** Reads the next changes after `position`, which must be before `head`. */
  async after(position: Position, head: Head): Promise<Batch> {
    const number = position.page + 1;
    const cached = this.cache.get(cacheKeyOf(number, head));
    const batches = cached ? [cached] : await this.shared(number, head);
    const changes = batches
      .flatMap((batch) => batch.changes)
      .filter(({ count }) => count > position.count);
    return { changes, end: (batches.at(-1) as Batch).end };
  }

  async tail(): Promise<Position> {
    const stored = (await readLog(this.tables, [TAIL_ID])).get(TAIL_ID);
    return stored ? fromBody<Position>(stored.body) : BEGINNING;
  }

  /** Related rows may be of any entity, in any store. */
  private get allEntities(): EntityModel[] {
    return this.tables.coordinator.stores.participants.flatMap(({ entities }) => entities);
  }

  private shared(first: number, head: Head): Promise<Batch[]> {
    const name = cacheKeyOf(first, head);
    let loading = this.loading.get(name);
    if (!loading) {
      loading = this.load(first, head).finally(() => this.loading.delete(name));
      this.loading.set(name, loading);
    }
    return loading;
  }

  private async load(first: number, head: Head): Promise<Batch[]> {
    const ids = Array.from({ length: Math.min(PAGES_PER_READ, head.page - first + 1) }, (_, at) =>
      pageId(first + at),
    );
    const rows = await readLog(this.tables, ids);
    const batches: Batch[] = [];
    let length = 0;
    for (const [offset, id] of ids.entries()) {
      const body = rows.get(id)?.body as string | undefined;
      const page = body === undefined ? undefined : fromBody<Page>(body);
      const payloads =
        page && (await Promise.all(page.entries.map((entry) => this.payloadOf(entry))));
      if (!page || !payloads?.every((payload) => payload !== undefined)) break;
      const batch = this.decode(first + offset, page, payloads, head.key);
      const size = (body as string).length + page.entries.flatMap(pieceIds).length * RECORD_LENGTH;
      this.cache.set(cacheKeyOf(first + offset, head), batch, { size });
      batches.push(batch);
      length += size;
      if (length > CACHED_LENGTH / 2) break;
    }
    if (batches.length > 0) return batches;
    if ((await this.tail()).page >= first) throw expiredCursor();
    throw storeUnavailable(
      this.tables.participant.name,
      'it has yet to apply a commit of its change feed',
    );
  }

  private async payloadOf(entry: Entry): Promise<Payload | undefined> {
    if (entry.payload) return entry.payload;
    const ids = pieceIds(entry);
    const rows = await readLog(this.tables, ids);
    if (rows.size < ids.length) return undefined;
    const text = ids.map((id) => rows.get(id)?.body as string).join('');
    return JSON.parse(Buffer.from(text, 'base64').toString()) as Payload;
  }

  private decode(
    number: number,
    { start, entries }: Page,
    payloads: readonly Payload[],
    key: string,
  ): Batch {
    const end = { page: number, count: start + changesIn(entries) };
    const changes: Change[] = [];
    let count = start;
    payloads.forEach((payload, index) => {
      const decoders = payload.tables.map((table) => decoderFor(table, this.entities));
      const { at: time, siblings } = entries[index] as Entry;
      const at = new Date(time);
      const related = payload.related && relatedVersions(payload.related, this.allEntities);
      for (const [table, before, after] of payload.changes) {
        const page = ++count === end.count ? number : number - 1;
        const { entity, decode } = decoders[table] ?? {};
        if (!entity || !decode) continue;
        changes.push(
          new Change(
            entity,
            before && decode(before),
            after && decode(after),
            at,
            page,
            count,
            key,
            siblings,
            related,
          ),
        );
      }
    });
    return { changes, end };
  }
}

/**
 * The cache key includes the feed's key, because a recreated feed numbers its pages from 1 again.
 */
function cacheKeyOf(page: number, { key }: Head): string {
  return `${key} ${page}`;
}

import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Logger } from '../../errors/logger';
import type { EntityModel, Model, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { evaluate } from '../../query/evaluate';
import { sameAs } from '../../query/filter';
import { sizeOfRow } from '../../query/memory/sizes';
import { costOfRows, keepRows } from '../../query/plan/row-buffers';
import { hasRelations } from '../../query/plan/pushdown';
import type { CallContext, Reading, StoreQuery } from '../../query/reader';
import { pinnedKeys } from '../../unit-state/record-reads';
import { EntryFormat } from './entry-format';
import { GuardedClient } from './guarded-client';
import { cachedEntities, type CacheOptions } from './options';

const KEYS_AT_ONCE = 500;
/**
 * Larger rows are not cached, since a lookup loads all its entries before their size can be
 * counted.
 */
const LARGEST_ROW_BYTES = 64 * 1024;

export interface CacheEvents {
  lookup: [{ entity: string; hits: number; misses: number }];
  failure: [];
}

/**
 * A read-through cache of rows by key. Each key has a random stamp, which a commit deletes. A
 * cached row is valid only while the stamp from before its read is still there, so a slow reader
 * cannot bring back a row that a commit has invalidated.
 */
export class EntityCache {
  readonly events = new EventEmitter<CacheEvents>();
  private readonly formats: ReadonlyMap<EntityModel, EntryFormat>;
  private readonly client: GuardedClient;

  constructor(options: CacheOptions, model: Model, logger: Logger) {
    this.formats = new Map(
      cachedEntities(options, model).map((entity) => [entity, new EntryFormat(entity)]),
    );
    const { client, ttlMs = 60_000, timeoutMs = 250 } = options;
    const onFailure = (): void => void this.events.emit('failure');
    this.client = new GuardedClient(client, { ttlMs, timeoutMs, logger, onFailure });
  }

  has(entity: EntityModel): boolean {
    return this.formats.has(entity);
  }

  /** `undefined` for a query that the cache does not serve. */
  read(
    query: StoreQuery,
    fromStore: (query: StoreQuery) => Reading,
    context: CallContext = {},
  ): Reading | undefined {
    const { entity, filter, order, lock } = query;
    if (
      !this.has(entity) ||
      lock ||
      hasRelations(filter) ||
      order.some(({ path }) => path.length > 0)
    ) {
      return undefined;
    }
    const keys = pinnedKeys(query);
    if (!keys) return undefined;
    const ordered = keys.length <= 1 || order.length === 0;
    return {
      exact: true,
      ordered,
      paged: false,
      batches: this.batches(query, keys, fromStore, context),
    };
  }

  /** Never throws: an entry that cannot be deleted expires. */
  async invalidate(
    writes: readonly { readonly entity: EntityModel; readonly key: Row }[],
  ): Promise<void> {
    const keys = writes.flatMap(({ entity, key }) => this.formats.get(entity)?.keysOf(key) ?? []);
    if (keys.length > 0) await this.client.delete(keys);
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async *batches(
    { entity, filter }: StoreQuery,
    keys: readonly Row[],
    fromStore: (query: StoreQuery) => Reading,
    context: CallContext,
  ): AsyncGenerator<Row[]> {
    for (let start = 0; start < keys.length; start += KEYS_AT_ONCE) {
      const rows = await this.rows(
        entity,
        keys.slice(start, start + KEYS_AT_ONCE),
        fromStore,
        context,
      );
      yield rows.filter((row) => evaluate(filter, row));
    }
  }

  private async rows(
    entity: EntityModel,
    keys: readonly Row[],
    fromStore: (query: StoreQuery) => Reading,
    context: CallContext,
  ): Promise<Row[]> {
    const format = this.formats.get(entity) as EntryFormat;
    const names = keys.map((key) => format.keysOf(key));
    const values = await this.client.get(names.flat());
    const hits: Row[] = [];
    const misses = new Map<string, { key: Row; name: string; stamp: string }>();
    const newStamps: [string, string][] = [];
    keys.forEach((key, index) => {
      const [stampName, name] = names[index] as [string, string];
      const known = values?.[2 * index];
      const row = known && format.decode(known, values[2 * index + 1]);
      if (row) return void hits.push(row);
      const stamp = known || randomUUID();
      if (!known) newStamps.push([stampName, stamp]);
      misses.set(keyId(entity, key), { key, name, stamp });
    });
    this.events.emit('lookup', { entity: entity.name, hits: hits.length, misses: misses.size });
    if (misses.size === 0) return hits;

    const isStamped = values !== undefined && (await this.client.set(newStamps));
    const filter = sameAs(
      entity.key,
      [...misses.values()].map(({ key }) => key),
    );
    const read = await keepRows(context, fromStore({ entity, filter, order: [] }).batches);
    const stored = read.filter((row) => evaluate(filter, row));
    const entries = (isStamped ? stored : []).flatMap((row): [string, string][] => {
      const miss = misses.get(keyId(entity, row));
      return miss && sizeOfRow(row) <= LARGEST_ROW_BYTES
        ? [[miss.name, format.encode(miss.stamp, row)]]
        : [];
    });
    await this.client.set(entries);
    context.memory?.release(costOfRows(read));
    return [...hits, ...stored];
  }
}

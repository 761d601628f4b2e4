import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import type { ListOptions } from '../../model/where';
import { sourcesOf, valueOf } from '../../query/derived';
import { evaluate } from '../../query/evaluate';
import { and, sameAs, type Filter } from '../../query/filter';
import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfValue } from '../../query/memory/sizes';
import type { Page as RowPage, Query } from '../../query/planner';
import { hasRelations } from '../../query/plan/pushdown';
import { parseKey } from '../keys';
import type { FindOptions, GetOptions, Page, PageOptions } from '../read-types';
import { badInput, columnNamed, notFound } from '../refusals';
import { instancesOf, type Entry } from '../tracking/entry';
import { currentId } from '../tracking/loaded';
import { copyValue } from '../../model/values/copy';
import type { SessionState } from '../state';
import { filterFor, listRequest, pageRequest, tooLong, wholeNumber, type Selection } from './list-request';
import { projectionFor, type ReadHints } from './read-hints';

/** Reads that start from an entity. */
export class Reader {
  constructor(private readonly state: SessionState) {}

  async get(
    entity: EntityModel,
    givenKey: unknown,
    options: GetOptions<unknown> & Selection = {},
  ): Promise<Entry | null> {
    const { state } = this;
    const key = parseKey(entity, givenKey, state.policy.tenantFor(entity) ?? null);
    const { where, withDeleted, lock } = options;
    const known = lock || where ? undefined : this.known(entity, key, filterFor(state, entity, options));
    const variant =
      where || withDeleted || lock ? this.state.batcher.variantOf('get', { where, withDeleted, lock }) : 'get';
    const entry =
      known ??
      (await state.batcher.load<Row, Entry | null>(entity, variant, key, () => {
        const filter = filterFor(state, entity, options);
        return (keys) => this.getAll(entity, keys, filter, lockOf(entity, lock));
      }));
    if (entry && options.include) await state.relations.include(entity, [entry], options.include);
    return entry;
  }

  async getOrFail(entity: EntityModel, key: unknown, options?: GetOptions<unknown> & Selection): Promise<Entry> {
    const entry = await this.get(entity, key, options);
    if (!entry) throw notFound(entity);
    return entry;
  }

  async find(entity: EntityModel, options: FindOptions<unknown> = {}, hints: ReadHints = {}): Promise<Entry[]> {
    const lock = lockOf(entity, options.lock);
    const rows = await this.rows(entity, options, { lock, ...projectionFor(this.state, entity, hints.columns) });
    const entries = await this.state.adopt(entity, rows, { refresh: !!lock });
    if (options.include) await this.state.relations.include(entity, entries, options.include);
    return entries;
  }

  async select(entity: EntityModel, properties: readonly string[], options: ListOptions<unknown> = {}): Promise<Row[]> {
    const wanted = properties.map((property) => columnNamed(entity, property));
    for (const column of wanted) this.state.policy.assertReadable(column);
    const columns = [...new Set([...entity.key, ...wanted.flatMap(sourcesOf)])];
    const rows = await this.rows(entity, options, { columns });
    return rows.map((row) =>
      Object.fromEntries(wanted.map((column) => [column.property, copyValue(valueOf(column, row))])),
    );
  }

  async count(entity: EntityModel, options: Selection = {}): Promise<number> {
    const filter = filterFor(this.state, entity, options);
    await this.state.sync();
    return this.state.planner.count(entity, filter);
  }

  async exists(entity: EntityModel, { where, withDeleted }: Selection): Promise<boolean> {
    const options = { where, withDeleted, limit: 1 } as ListOptions<unknown>;
    return (await this.rows(entity, options, { columns: entity.key })).length > 0;
  }

  async page(entity: EntityModel, options: PageOptions<unknown> = {}, hints: ReadHints = {}): Promise<Page<object>> {
    const { state } = this;
    const request = pageRequest(state, entity, options);
    await state.sync();
    const { columns } = projectionFor(state, entity, hints.columns);
    const [page] = await state.planner.page({ entity, ...request, columns });
    const entries = await state.adopt(entity, page?.edges.map(({ row }) => row) ?? []);
    if (options.include) await state.relations.include(entity, entries, options.include);
    return relayPage(page, instancesOf(entries), state.context.memory);
  }

  /** Rows that the session does not track already stay untracked, so that memory stays flat. */
  async *iterate(entity: EntityModel, options: Omit<FindOptions<unknown>, 'lock'> = {}): AsyncGenerator<object> {
    const { state } = this;
    const { filter, order, offset } = listRequest(state, entity, { ...options, limit: undefined });
    const limit = wholeNumber(entity, 'limit', options.limit);
    await state.sync();
    for await (const rows of state.planner.stream({ entity, filter, order, limit, offset })) {
      const entries = await state.adopt(entity, rows, { untracked: true });
      const { memory } = state.context;
      const before = memory?.held ?? 0;
      if (options.include) await state.relations.include(entity, entries, options.include, true);
      const included = (memory?.held ?? 0) - before;
      yield* instancesOf(entries);
      if (included > 0) memory?.release(included);
    }
  }

  /** The visible rows that have one of these keys, by `keyId`. */
  async byKeys(
    entity: EntityModel,
    keys: readonly Row[],
    filter: Filter,
    how: ByKeys = {},
  ): Promise<Map<string, Entry>> {
    const { lock, untracked } = how;
    const distinct = keys.length < 2 ? keys : [...new Map(keys.map((key) => [keyId(entity, key), key])).values()];
    const found = new Map<string, Entry>();
    if (distinct.length === 0) return found;
    const rows = await this.state.planner.rows({
      entity,
      filter: and([sameAs(entity.key, distinct), filter]),
      order: [],
      lock,
      ...projectionFor(this.state, entity, how.columns),
    });
    const entries = await this.state.adopt(entity, rows, { refresh: lock !== undefined, untracked });
    for (const entry of entries) found.set(entry.id ?? keyId(entity, entry.row), entry);
    return found;
  }

  private async rows(
    entity: EntityModel,
    options: ListOptions<unknown>,
    extra: Pick<Query, 'lock' | 'columns' | 'valuesOnly'>,
  ): Promise<Row[]> {
    const { filter, order, limit, offset, most } = listRequest(this.state, entity, options);
    await this.state.sync();
    const query = { entity, filter, order, offset, limit: most === undefined ? limit : most + 1, ...extra };
    const rows = await this.state.planner.rows(query);
    if (most !== undefined && rows.length > most) throw tooLong(entity, most);
    return rows;
  }

  /** The tracked entry, when no read could give another answer. */
  private known(entity: EntityModel, key: Row, filter: Filter): Entry | undefined {
    if (!this.state.isTracking) return undefined;
    const { identityMap, flusher } = this.state;
    const entry = identityMap.find(entity, keyId(entity, key));
    if (!entry || entry.expired || entry.transient || identityMap.hasRemovals || flusher.isBusy) return undefined;
    return currentId(entry, entity.key) === entry.id && !hasRelations(filter) && evaluate(filter, entry.row)
      ? entry
      : undefined;
  }

  private async getAll(
    entity: EntityModel,
    keys: readonly Row[],
    filter: Filter,
    lock?: 'update',
  ): Promise<(Entry | null)[]> {
    const { state } = this;
    // A loop of gets must not compare every snapshot each time: an edit matters only to a key that is then missed.
    const isQuick = state.isTracking && !lock && !hasRelations(filter) && !state.hasPendingEdits;
    if (!isQuick) await state.sync();
    let found = await this.byKeys(entity, keys, filter, { lock });
    const isStale = (key: Row): boolean => {
      const entry = found.get(keyId(entity, key));
      return !entry || currentId(entry, entity.key) !== entry.id;
    };
    if (isQuick && keys.some(isStale)) {
      const { epoch } = state;
      await state.sync();
      if (state.epoch !== epoch) found = await this.byKeys(entity, keys, filter);
    }
    return keys.map((key) => found.get(keyId(entity, key)) ?? null);
  }
}

interface ByKeys {
  readonly lock?: 'update';
  readonly untracked?: boolean;
  readonly columns?: readonly ColumnModel[];
}

function lockOf(entity: EntityModel, lock: unknown): 'update' | undefined {
  if (lock == null || lock === 'update') return lock ?? undefined;
  throw badInput(entity, "lock can only be 'update'.");
}

export function relayPage(
  page: RowPage | undefined,
  nodes: (object | undefined)[],
  memory?: MemoryAccount,
): Page<object> {
  const edges = (page?.edges ?? []).flatMap(({ cursor }, index) => {
    // A cursor holds the values that its row is ordered by.
    memory?.charge(sizeOfValue(cursor));
    return nodes[index] ? { cursor, node: nodes[index] } : [];
  });
  return {
    edges,
    nodes: edges.map(({ node }) => node),
    pageInfo: {
      hasNextPage: page?.hasNextPage ?? false,
      hasPreviousPage: page?.hasPreviousPage ?? false,
      startCursor: page?.edges[0]?.cursor ?? null,
      endCursor: page?.edges.at(-1)?.cursor ?? null,
    },
  };
}

import type { EntityModel, RelationModel, Row } from '../../model/model';
import { showStored } from '../../model/values/properties';
import { idOf, keyId } from '../../model/values/identity';
import type { ListOptions } from '../../model/where';
import { sourcesOf, valueOf } from '../../query/derived';
import { evaluate } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import type { Query } from '../../query/planner';
import { hasRelations } from '../../query/plan/pushdown';
import { parseKey } from '../keys';
import type { FindOptions, GetOptions, Page, PageOptions } from '../read-types';
import { badInput, columnNamed, notFound } from '../errors';
import { instancesOf, type Entry } from '../tracking/entry';
import { currentId } from '../tracking/loaded';
import type { LoadingParts } from './parts';
import { readByKeys } from './by-keys';
import {
  filterFor,
  listRequest,
  pageRequest,
  listTooLong,
  wholeNumber,
  type RowSelection,
} from './list-request';
import { projectionFor, type ReadHints } from './read-hints';
import type { RelationLoader } from './relation-loader';
import { relayPage } from './relay-page';

/** Reads that start from an entity. */
export class EntityLoader {
  constructor(
    private readonly parts: LoadingParts,
    private readonly relations: RelationLoader,
  ) {}

  async get(
    entity: EntityModel,
    givenKey: unknown,
    options: GetOptions<unknown> & RowSelection = {},
  ): Promise<Entry | null> {
    const { parts } = this;
    const key = parseKey(entity, givenKey, parts.policy.tenantFor(entity) ?? null);
    const { where, withDeleted, lock } = options;
    const known =
      lock || where ? undefined : this.known(entity, key, filterFor(parts, entity, options));
    const variant =
      where || withDeleted || lock
        ? this.parts.batchLoader.variantOf('get', { where, withDeleted, lock })
        : 'get';
    const entry =
      known ??
      (await parts.batchLoader.load<Row, Entry | null>(entity, variant, key, () => {
        const filter = filterFor(parts, entity, options);
        return (keys) => this.getAll(entity, keys, filter, lockOf(entity, lock));
      }));
    if (entry && options.include) await this.relations.include(entity, [entry], options.include);
    return entry;
  }

  async getOrFail(
    entity: EntityModel,
    key: unknown,
    options?: GetOptions<unknown> & RowSelection,
  ): Promise<Entry> {
    const entry = await this.get(entity, key, options);
    if (!entry) throw notFound(entity);
    return entry;
  }

  /** The row with this key among those that are related to the parent. */
  async getRelated(
    parent: Entry,
    relation: RelationModel,
    key: Row,
    options?: GetOptions<unknown>,
  ): Promise<Entry> {
    const { target } = relation;
    const found = await this.get(target, key, options);
    const isRelated =
      found &&
      (relation.kind === 'manyToMany'
        ? await this.relations.isLinked(parent, relation, found)
        : idOf(relation.from, parent.row) === idOf(relation.to, found.row) &&
          !relation.to.some((to) => found.hidden.includes(to)));
    if (!isRelated) {
      throw notFound(target, `this key among this ${relation.entity.name}'s ${relation.property}`);
    }
    return found;
  }

  async find(
    entity: EntityModel,
    options: FindOptions<unknown> = {},
    hints: ReadHints = {},
  ): Promise<Entry[]> {
    const lock = lockOf(entity, options.lock);
    const rows = await this.rows(entity, options, {
      lock,
      ...projectionFor(this.parts, entity, hints.columns),
    });
    const entries = await this.parts.materialize(entity, rows, { refresh: !!lock });
    if (options.include) await this.relations.include(entity, entries, options.include);
    return entries;
  }

  async select(
    entity: EntityModel,
    properties: readonly string[],
    options: ListOptions<unknown> = {},
  ): Promise<Row[]> {
    const wanted = properties.map((property) => columnNamed(entity, property));
    for (const column of wanted) this.parts.policy.assertReadable(column);
    const columns = [...new Set([...entity.key, ...wanted.flatMap(sourcesOf)])];
    const rows = await this.rows(entity, options, { columns });
    return rows.map((row) => {
      const selected: Row = {};
      for (const column of wanted) {
        showStored(selected, column.property, column, valueOf(column, row), row);
      }
      return selected;
    });
  }

  async count(entity: EntityModel, options: RowSelection = {}): Promise<number> {
    const filter = filterFor(this.parts, entity, options);
    await this.parts.autoFlush();
    return this.parts.state.planner.count(entity, filter);
  }

  async exists(entity: EntityModel, { where, withDeleted }: RowSelection): Promise<boolean> {
    const options = { where, withDeleted, limit: 1 } as ListOptions<unknown>;
    return (await this.rows(entity, options, { columns: entity.key })).length > 0;
  }

  async page(
    entity: EntityModel,
    options: PageOptions<unknown> = {},
    hints: ReadHints = {},
  ): Promise<Page<object>> {
    const { parts } = this;
    const request = pageRequest(parts, entity, options);
    await parts.autoFlush();
    const { columns } = projectionFor(parts, entity, hints.columns);
    const [page] = await parts.state.planner.page({ entity, ...request, columns });
    const entries = await parts.materialize(entity, page?.edges.map(({ row }) => row) ?? []);
    if (options.include) await this.relations.include(entity, entries, options.include);
    return relayPage(page, instancesOf(entries), parts.state.context.memory);
  }

  /** Rows that the session does not track already stay untracked, so that memory stays flat. */
  async *iterate(
    entity: EntityModel,
    options: Omit<FindOptions<unknown>, 'lock'> = {},
  ): AsyncGenerator<object> {
    const { parts } = this;
    const { filter, order, offset } = listRequest(parts, entity, { ...options, limit: undefined });
    const limit = wholeNumber(entity, 'limit', options.limit);
    await parts.autoFlush();
    for await (const rows of parts.state.planner.stream({ entity, filter, order, limit, offset })) {
      const entries = await parts.materialize(entity, rows, { untracked: true });
      const { memory } = parts.state.context;
      const before = memory?.held ?? 0;
      if (options.include) await this.relations.include(entity, entries, options.include, true);
      const included = (memory?.held ?? 0) - before;
      yield* instancesOf(entries);
      if (included > 0) memory?.release(included);
    }
  }

  private async rows(
    entity: EntityModel,
    options: ListOptions<unknown>,
    extra: Pick<Query, 'lock' | 'columns' | 'valuesOnly'>,
  ): Promise<Row[]> {
    const { filter, order, limit, offset, maxLength } = listRequest(this.parts, entity, options);
    await this.parts.autoFlush();
    const query = {
      entity,
      filter,
      order,
      offset,
      limit: maxLength === undefined ? limit : maxLength + 1,
      ...extra,
    };
    const rows = await this.parts.state.planner.rows(query);
    if (maxLength !== undefined && rows.length > maxLength) throw listTooLong(entity, maxLength);
    return rows;
  }

  /** The tracked entry, if a read would be sure to return that same one. */
  private known(entity: EntityModel, key: Row, filter: Filter): Entry | undefined {
    if (!this.parts.state.isTracking) return undefined;
    const { identityMap, flusher } = this.parts;
    const entry = identityMap.find(entity, keyId(entity, key));
    if (!entry || entry.expired || entry.transient || identityMap.hasRemovals || flusher.isBusy) {
      return undefined;
    }
    return currentId(entry, entity.key) === entry.id &&
      !hasRelations(filter) &&
      evaluate(filter, entry.row)
      ? entry
      : undefined;
  }

  private async getAll(
    entity: EntityModel,
    keys: readonly Row[],
    filter: Filter,
    lock?: 'update',
  ): Promise<(Entry | null)[]> {
    const { parts } = this;
    // A flush compares every snapshot, which would make a loop of gets quadratic. An unnoticed edit
    // matters only if it changed a key, so the flush waits until a key turns out missing or stale.
    const skipsFlush =
      parts.state.isTracking && !lock && !hasRelations(filter) && !parts.flusher.hasPendingEdits;
    if (!skipsFlush) await parts.autoFlush();
    let found = await readByKeys(parts, entity, keys, filter, { lock });
    const isStale = (key: Row): boolean => {
      const entry = found.get(keyId(entity, key));
      return !entry || currentId(entry, entity.key) !== entry.id;
    };
    if (skipsFlush && keys.some(isStale)) {
      const { epoch } = parts.state;
      await parts.autoFlush();
      if (parts.state.epoch !== epoch) found = await readByKeys(parts, entity, keys, filter);
    }
    return keys.map((key) => found.get(keyId(entity, key)) ?? null);
  }
}

function lockOf(entity: EntityModel, lock: unknown): 'update' | undefined {
  if (lock == null || lock === 'update') return lock ?? undefined;
  throw badInput(entity, "lock can only be 'update'.");
}

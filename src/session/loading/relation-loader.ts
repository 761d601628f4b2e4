import { withoutBulk } from '../../model/bulky-columns';
import { groupBy } from '../../query/lists';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, LinkRelation, RelationModel, Row } from '../../model/model';
import { idOf, tupleId, tupleOf } from '../../model/values/identity';
import type { ListOptions } from '../../model/where';
import { and, EVERYTHING, oneOf } from '../../query/filter';
import { costOfRows } from '../../query/plan/row-buffers';
import type { Include, Page, PageOptions } from '../read-types';
import { relationNamed } from '../errors';
import type { Entry } from '../tracking/entry';
import { setLoaded, loadedEntries } from '../tracking/loaded';
import type { LoadingParts } from './parts';
import { readByKeys } from './by-keys';
import { listRequest, pageRequest, listTooLong, type ListRequest } from './list-request';
import { mergedHints, projectionFor, type ReadHints } from './read-hints';
import { relayPage } from './relay-page';
import { RelationQuery, resultsFor } from './relation-query';
import { loadAttached } from './reload';

interface Load {
  readonly parent: Entry;
  readonly hints?: ReadHints;
}

interface ListReadOptions extends ReadHints {
  readonly untracked?: boolean;
}

/**
 * The memory of one item in one parent's list. Parents that share rows each have their own list.
 */
const LIST_ITEM_BYTES = 32;
/** A page is read with one row beyond each of its ends. */
const ROWS_AROUND_PAGE = 2;

/** Reads that start from rows in hand, in as many round trips for a thousand parents as for one. */
export class RelationLoader {
  constructor(private readonly parts: LoadingParts) {}

  list(
    parent: Entry,
    relation: RelationModel,
    options: ListOptions<unknown> = {},
    hints?: ReadHints,
  ): Promise<Entry[]> {
    return this.parts.batchLoader.load<Load, Entry[]>(
      relation,
      this.parts.batchLoader.variantOf('list', options),
      { parent, hints },
      () => {
        const request = listRequest(this.parts, relation.target, options);
        return async (loads) => {
          await this.parts.autoFlush();
          return this.lists(parentsOf(loads), relation, request, hintsOf(relation, loads));
        };
      },
    );
  }

  /** Loads the whole relation and caches it on the parent, until something is written. */
  async loadAndCache(parent: Entry, relation: RelationModel): Promise<Entry[]> {
    const { parts } = this;
    if (!parts.state.isTracking && this.isFresh(parent, relation)) {
      return this.charged(loadedEntries(parent, relation) ?? []);
    }
    // A hook runs before the flush has made pending links readable.
    const pending = parts.hooks.isCalling && loadedEntries(parent, relation);
    if (pending) return pending;
    return parts.batchLoader.load<Entry, Entry[]>(
      relation,
      'keep',
      parent,
      () => async (parents) => {
        await parts.autoFlush();
        return this.loadAndCacheAll(parents, relation);
      },
    );
  }

  async include(
    entity: EntityModel,
    parents: readonly Entry[],
    include: Include<unknown>,
    untracked = false,
  ): Promise<void> {
    const wanted = Object.entries(include).filter(([, nested]) => nested);
    const relations = wanted.map(([name]) => relationNamed(entity, name));
    if (parents.length === 0) return;
    if (!untracked && parents.some((parent) => parent.status !== 'detached')) {
      await this.parts.autoFlush();
    }
    await Promise.all(
      relations.map(async (relation, index) => {
        const loaded = await this.parts.batchLoader.loadAll(parents, async (batch) => {
          const results = await this.loadAndCacheAll(batch, relation, untracked);
          // Wrapped, since dataloader would reject for a list that is an error.
          return results.map((list) => ({ list }));
        });
        const lists = loaded.map(({ list }) => list);
        // A reference that is hidden in some rows stays unloaded there.
        const failure = lists.find((list) => hasCode(list, 'LIMIT_EXCEEDED'));
        if (failure) throw failure;
        const children = new Set(lists.flatMap((list) => (Array.isArray(list) ? list : [])));
        const nested = wanted[index]?.[1];
        if (nested !== true) {
          await this.include(relation.target, [...children], nested as Include<unknown>, untracked);
        }
      }),
    );
  }

  page(
    parent: Entry,
    relation: RelationModel,
    options: PageOptions<unknown> = {},
    hints?: ReadHints,
  ): Promise<Page<object>> {
    const { parts } = this;
    return parts.batchLoader.load<Load, Page<object>>(
      relation,
      this.parts.batchLoader.variantOf('page', options),
      { parent, hints },
      () => {
        const request = pageRequest(parts, relation.target, options);
        const query = new RelationQuery(parts, relation, request.filter, request.order);
        return async (loads) => {
          await parts.autoFlush();
          const { ids, filter, count } = query.idsOf(parentsOf(loads));
          const { entity, order, per } = query;
          const wanted = hintsOf(relation, loads);
          const { allowance } = wanted;
          const { columns } = this.projectionOf(relation, wanted);
          const rowsLeft = allowance?.rowsLeft ?? Infinity;
          const tooMany = rowsLeft + ROWS_AROUND_PAGE * count + 1;
          const pages = await parts.state.planner.page({
            ...request,
            entity,
            filter,
            order,
            per,
            columns,
            tooMany,
          });
          const rows = pages.flatMap(({ edges }) => edges.map(({ row }) => row));
          if (rows.length > rowsLeft) allowance?.exceed();
          const targets = await this.targetsOf(relation, rows, wanted);
          let next = 0;
          const byParent = new Map(
            pages.map((page) => [
              tupleId(per, page.group),
              relayPage(
                page,
                page.edges.map(() => targets[next++]?.instance),
                parts.state.context.memory,
              ),
            ]),
          );
          return resultsFor(ids, (id) => byParent.get(id) ?? relayPage(undefined, []));
        };
      },
    );
  }

  isLinked(parent: Entry, relation: LinkRelation, target: Entry): Promise<boolean> {
    const { parts } = this;
    const { from, to } = relation.fromLink;
    return parts.batchLoader.load<[Entry, Entry], boolean>(
      relation,
      'linked',
      [parent, target],
      () => async (pairs) => {
        await parts.autoFlush();
        const query = new RelationQuery(parts, relation, EVERYTHING);
        const { ids, filter } = query.idsOf(pairs.map(([owner]) => owner));
        const among = oneOf(
          from,
          pairs.map(([, { row }]) => tupleOf(to, row)),
        );
        const rows = await parts.state.planner.rows({
          entity: query.entity,
          filter: and([filter, among]),
          order: [],
        });
        const linked = new Set(rows.map((row) => query.ownerOf(row) + idOf(from, row)));
        return pairs.map(([, { row }], index) => linked.has(String(ids[index]) + idOf(to, row)));
      },
    );
  }

  private isFresh(parent: Entry, relation: RelationModel): boolean {
    return (
      parent.loaded?.get(relation)?.epoch === this.parts.state.epoch &&
      loadedEntries(parent, relation) !== undefined
    );
  }

  private async loadAndCacheAll(
    parents: readonly Entry[],
    relation: RelationModel,
    untracked = false,
  ): Promise<(Entry[] | Error)[]> {
    const { parts } = this;
    const { epoch } = parts.state;
    const stale = [...new Set(parents.filter((parent) => !this.isFresh(parent, relation)))];
    const lists = await this.lists(stale, relation, listRequest(parts, relation.target, {}), {
      untracked,
    });
    const read = new Map(stale.map((parent, index) => [parent, lists[index] as Entry[] | Error]));
    for (const [parent, list] of read) {
      if (Array.isArray(list)) setLoaded(parent, relation, list, epoch);
    }
    return parents.map((parent) =>
      this.charged(read.get(parent) ?? loadedEntries(parent, relation) ?? []),
    );
  }

  /** Charges for the copy that each caller makes of a list that is cached on a parent. */
  private charged<List extends Entry[] | Error>(list: List): List {
    if (Array.isArray(list)) this.parts.state.context.memory?.charge(list.length * LIST_ITEM_BYTES);
    return list;
  }

  private async lists(
    parents: readonly Entry[],
    relation: RelationModel,
    request: ListRequest,
    how: ListReadOptions,
  ): Promise<(Entry[] | Error)[]> {
    const { parts } = this;
    if (relation.kind !== 'manyToMany' && relation.owning) await loadAttached(parts, parents);
    const query = new RelationQuery(parts, relation, request.filter, request.order);
    const { ids, filter, count } = query.idsOf(parents);
    if (count === 0) return resultsFor(ids, () => []);
    const { entity, order, per } = query;
    const { limit, offset } = request;
    const maxLength = relation.many ? request.maxLength : undefined;
    const allowance = relation.many ? how.allowance : undefined;
    const tooMany = allowance && allowance.rowsLeft + 1;
    const forAll = { entity, filter, order, tooMany, ...this.projectionOf(relation, how) };
    let rows: Row[] | undefined;
    // With no limit of the caller's, one bound for all the parents together is far cheaper than one
    // for each.
    if (limit === undefined && offset === undefined) {
      const bound = maxLength === undefined ? undefined : maxLength * count + 1;
      rows = await parts.state.planner.rows({ ...forAll, limit: bound });
      if (rows.length === bound && count > 1) {
        parts.state.context.memory?.release(costOfRows(rows));
        rows = undefined;
      }
    }
    rows ??= await parts.state.planner.rows({
      ...forAll,
      per,
      offset,
      limit: maxLength === undefined ? limit : maxLength + 1,
    });
    if (allowance && rows.length > allowance.rowsLeft) allowance.exceed();
    const targets = await this.targetsOf(relation, rows, how);
    const byParent = new Map<string, Entry[] | Error>();
    for (const [id, indexes] of groupBy(rows.keys(), (index) =>
      query.ownerOf(rows[index] as Row),
    )) {
      const found = indexes.map((index) => targets[index]).filter((target) => target !== undefined);
      byParent.set(
        id,
        maxLength !== undefined && indexes.length > maxLength
          ? listTooLong(relation.target, maxLength)
          : found,
      );
    }
    const lists = resultsFor(ids, (id) => byParent.get(id) ?? []);
    const items = lists.reduce((sum, list) => sum + (Array.isArray(list) ? list.length : 0), 0);
    if (allowance && items > allowance.rowsLeft) allowance.exceed();
    parts.state.context.memory?.charge(items * LIST_ITEM_BYTES);
    return lists;
  }

  /**
   * For the rows of the relation's query. Those of a many-to-many relation are links, and the hints
   * are for targets.
   */
  private projectionOf(
    relation: RelationModel,
    { columns }: ReadHints,
  ): ReturnType<typeof projectionFor> {
    if (relation.kind !== 'manyToMany') return projectionFor(this.parts, relation.target, columns);
    const link = relation.toLink.target;
    return projectionFor(this.parts, link, withoutBulk(link, []));
  }

  /**
   * The entity for each row of a relation query. A link's target may have gone since the link was
   * read.
   */
  async targetsOf(
    relation: RelationModel,
    rows: Row[],
    { untracked, columns }: ListReadOptions,
  ): Promise<(Entry | undefined)[]> {
    const { parts } = this;
    if (relation.kind !== 'manyToMany') {
      return parts.materialize(relation.target, rows, { untracked });
    }
    const { from, target } = relation.fromLink;
    const keys = rows
      .filter((row) => from.every(({ property }) => row[property] !== null))
      .map((row) =>
        Object.fromEntries(
          target.key.map(({ property }, index) => [property, row[from[index]?.property ?? '']]),
        ),
      );
    const found = await readByKeys(parts, target, keys, parts.policy.visible(target, true), {
      untracked,
      columns,
    });
    return rows.map((row) => found.get(idOf(from, row)));
  }
}

function parentsOf(loads: readonly Load[]): Entry[] {
  return loads.map(({ parent }) => parent);
}

function hintsOf({ target }: RelationModel, loads: readonly Load[]): ReadHints {
  return mergedHints(
    target,
    loads.map(({ hints }) => hints),
  );
}

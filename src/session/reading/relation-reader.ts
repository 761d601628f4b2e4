import { withoutBulk } from '../../model/bulky-columns';
import { groupBy } from '../../query/lists';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, LinkRelation, RelationModel, Row } from '../../model/model';
import { idOf, tupleId, tupleOf } from '../../model/values/identity';
import type { ListOptions } from '../../model/where';
import { and, EVERYTHING, oneOf } from '../../query/filter';
import { costOfRows } from '../../query/plan/holding';
import type { Include, Page, PageOptions } from '../read-types';
import { relationNamed } from '../refusals';
import type { Entry } from '../tracking/entry';
import { keepLoaded, loadedEntries } from '../tracking/loaded';
import type { SessionState } from '../state';
import { listRequest, pageRequest, tooLong, type ListRequest } from './list-request';
import { mergedHints, projectionFor, type ReadHints } from './read-hints';
import { relayPage } from './reader';
import { answers, RelationQuery } from './relation-query';

interface Load {
  readonly parent: Entry;
  readonly hints?: ReadHints;
}

interface Reading extends ReadHints {
  readonly untracked?: boolean;
}

/** A row's place in the list that one parent is given. Parents that are the same row multiply these, not the rows. */
const LIST_ITEM_BYTES = 32;
/** A page is read with one row beyond each of its ends. */
const ROWS_AROUND_PAGE = 2;

/** Reads that start from rows in hand, in as many round trips for a thousand parents as for one. */
export class RelationReader {
  constructor(private readonly state: SessionState) {}

  list(
    parent: Entry,
    relation: RelationModel,
    options: ListOptions<unknown> = {},
    hints?: ReadHints,
  ): Promise<Entry[]> {
    return this.state.batcher.load<Load, Entry[]>(
      relation,
      this.state.batcher.variantOf('list', options),
      { parent, hints },
      () => {
        const request = listRequest(this.state, relation.target, options);
        return async (loads) => {
          await this.state.sync();
          return this.lists(parentsOf(loads), relation, request, hintsOf(relation, loads));
        };
      },
    );
  }

  /** Loads the whole relation and keeps it on the parent, until something is written. */
  async keep(parent: Entry, relation: RelationModel): Promise<Entry[]> {
    const { state } = this;
    if (!state.isTracking && this.isFresh(parent, relation)) return this.counted(loadedEntries(parent, relation) ?? []);
    // A hook runs before the flush has made pending links readable.
    const pending = state.hooks.isCalling && loadedEntries(parent, relation);
    if (pending) return pending;
    return state.batcher.load<Entry, Entry[]>(relation, 'keep', parent, () => async (parents) => {
      await state.sync();
      return this.keepAll(parents, relation);
    });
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
    if (!untracked && parents.some((parent) => parent.status !== 'detached')) await this.state.sync();
    await Promise.all(
      relations.map(async (relation, index) => {
        const lists = await this.keepAll(parents, relation, untracked);
        // A reference that is hidden in some rows stays unloaded there.
        const failure = lists.find((list) => hasCode(list, 'LIMIT_EXCEEDED'));
        if (failure) throw failure;
        const children = new Set(lists.flatMap((list) => (Array.isArray(list) ? list : [])));
        const nested = wanted[index]?.[1];
        if (nested !== true) await this.include(relation.target, [...children], nested as Include<unknown>, untracked);
      }),
    );
  }

  page(
    parent: Entry,
    relation: RelationModel,
    options: PageOptions<unknown> = {},
    hints?: ReadHints,
  ): Promise<Page<object>> {
    const { state } = this;
    return state.batcher.load<Load, Page<object>>(
      relation,
      this.state.batcher.variantOf('page', options),
      { parent, hints },
      () => {
        const request = pageRequest(state, relation.target, options);
        const query = new RelationQuery(state, relation, request.filter, request.order);
        return async (loads) => {
          await state.sync();
          const { ids, filter, count } = query.idsOf(parentsOf(loads));
          const { entity, order, per } = query;
          const wanted = hintsOf(relation, loads);
          const { allowance } = wanted;
          const { columns } = this.projectionOf(relation, wanted);
          const rowsLeft = allowance?.rowsLeft ?? Infinity;
          const tooMany = rowsLeft + ROWS_AROUND_PAGE * count + 1;
          const pages = await state.planner.page({ ...request, entity, filter, order, per, columns, tooMany });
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
                state.context.memory,
              ),
            ]),
          );
          return answers(ids, (id) => byParent.get(id) ?? relayPage(undefined, []));
        };
      },
    );
  }

  isLinked(parent: Entry, relation: LinkRelation, target: Entry): Promise<boolean> {
    const { state } = this;
    const { from, to } = relation.fromLink;
    return state.batcher.load<[Entry, Entry], boolean>(relation, 'linked', [parent, target], () => async (pairs) => {
      await state.sync();
      const query = new RelationQuery(state, relation, EVERYTHING);
      const { ids, filter } = query.idsOf(pairs.map(([owner]) => owner));
      const among = oneOf(
        from,
        pairs.map(([, { row }]) => tupleOf(to, row)),
      );
      const rows = await state.planner.rows({ entity: query.entity, filter: and([filter, among]), order: [] });
      const linked = new Set(rows.map((row) => query.ownerOf(row) + idOf(from, row)));
      return pairs.map(([, { row }], index) => linked.has(String(ids[index]) + idOf(to, row)));
    });
  }

  private isFresh(parent: Entry, relation: RelationModel): boolean {
    return parent.loaded?.get(relation)?.epoch === this.state.epoch && loadedEntries(parent, relation) !== undefined;
  }

  private async keepAll(
    parents: readonly Entry[],
    relation: RelationModel,
    untracked = false,
  ): Promise<(Entry[] | Error)[]> {
    const { state } = this;
    const { epoch } = state;
    const stale = [...new Set(parents.filter((parent) => !this.isFresh(parent, relation)))];
    const lists = await this.lists(stale, relation, listRequest(state, relation.target, {}), { untracked });
    const read = new Map(stale.map((parent, index) => [parent, lists[index] as Entry[] | Error]));
    for (const [parent, list] of read) if (Array.isArray(list)) keepLoaded(parent, relation, list, epoch);
    return parents.map((parent) => this.counted(read.get(parent) ?? loadedEntries(parent, relation) ?? []));
  }

  /** Each caller makes its own copy of a list that is kept on a parent. */
  private counted<List extends Entry[] | Error>(list: List): List {
    if (Array.isArray(list)) this.state.context.memory?.charge(list.length * LIST_ITEM_BYTES);
    return list;
  }

  private async lists(
    parents: readonly Entry[],
    relation: RelationModel,
    request: ListRequest,
    how: Reading,
  ): Promise<(Entry[] | Error)[]> {
    const { state } = this;
    if (relation.kind !== 'manyToMany' && relation.owning) await state.merger.complete(parents);
    const query = new RelationQuery(state, relation, request.filter, request.order);
    const { ids, filter, count } = query.idsOf(parents);
    if (count === 0) return answers(ids, () => []);
    const { entity, order, per } = query;
    const { limit, offset } = request;
    const most = relation.many ? request.most : undefined;
    const allowance = relation.many ? how.allowance : undefined;
    const tooMany = allowance && allowance.rowsLeft + 1;
    const forAll = { entity, filter, order, tooMany, ...this.projectionOf(relation, how) };
    let rows: Row[] | undefined;
    // With no limit of the caller's, one bound for all the parents together is far cheaper than one for each.
    if (limit === undefined && offset === undefined) {
      const bound = most === undefined ? undefined : most * count + 1;
      rows = await state.planner.rows({ ...forAll, limit: bound });
      if (rows.length === bound && count > 1) {
        state.context.memory?.release(costOfRows(rows));
        rows = undefined;
      }
    }
    rows ??= await state.planner.rows({ ...forAll, per, offset, limit: most === undefined ? limit : most + 1 });
    if (allowance && rows.length > allowance.rowsLeft) allowance.exceed();
    const targets = await this.targetsOf(relation, rows, how);
    const byParent = new Map<string, Entry[] | Error>();
    for (const [id, indexes] of groupBy(rows.keys(), (index) => query.ownerOf(rows[index] as Row))) {
      const found = indexes.map((index) => targets[index]).filter((target) => target !== undefined);
      byParent.set(id, most !== undefined && indexes.length > most ? tooLong(relation.target, most) : found);
    }
    const lists = answers(ids, (id) => byParent.get(id) ?? []);
    const items = lists.reduce((sum, list) => sum + (Array.isArray(list) ? list.length : 0), 0);
    if (allowance && items > allowance.rowsLeft) allowance.exceed();
    state.context.memory?.charge(items * LIST_ITEM_BYTES);
    return lists;
  }

  /** For the rows of the relation's query. Those of a many-to-many relation are links, and the hints are for targets. */
  private projectionOf(relation: RelationModel, { columns }: ReadHints): ReturnType<typeof projectionFor> {
    if (relation.kind !== 'manyToMany') return projectionFor(this.state, relation.target, columns);
    const link = relation.toLink.target;
    return projectionFor(this.state, link, withoutBulk(link, []));
  }

  /** The entity for each row of a relation query. A link's target may have gone since the link was read. */
  async targetsOf(
    relation: RelationModel,
    rows: Row[],
    { untracked, columns }: Reading,
  ): Promise<(Entry | undefined)[]> {
    const { state } = this;
    if (relation.kind !== 'manyToMany') return state.adopt(relation.target, rows, { untracked });
    const { from, target } = relation.fromLink;
    const keys = rows
      .filter((row) => from.every(({ property }) => row[property] !== null))
      .map((row) =>
        Object.fromEntries(target.key.map(({ property }, index) => [property, row[from[index]?.property ?? '']])),
      );
    const found = await state.reader.byKeys(target, keys, state.policy.visible(target, true), {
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

import { groupBy } from '../../query/lists';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, LinkRelation, RelationModel, Row } from '../../model/model';
import { idOf, tupleId, tupleOf } from '../../model/values/identity';
import type { ListOptions } from '../../model/where';
import { and, EVERYTHING, oneOf } from '../../query/filter';
import type { Include, Page, PageOptions } from '../read-types';
import { relationNamed } from '../refusals';
import type { Entry } from '../tracking/entry';
import { keepLoaded, loadedEntries } from '../tracking/loaded';
import type { Workspace } from '../workspace';
import { variantOf } from './batcher';
import { listRequest, pageRequest, tooLong, type ListRequest } from './list-request';
import { relayPage } from './reader';
import { answers, RelationQuery } from './relation-query';

/** Reads that start from rows in hand, in as many round trips for a thousand parents as for one. */
export class RelationReader {
  constructor(private readonly workspace: Workspace) {}

  list(parent: Entry, relation: RelationModel, options: ListOptions<unknown> = {}): Promise<Entry[]> {
    return this.workspace.batcher.load<Entry, Entry[]>(relation, variantOf('list', options), parent, () => {
      const request = listRequest(this.workspace, relation.target, options);
      return async (parents) => {
        await this.workspace.sync();
        return this.lists(parents, relation, request);
      };
    });
  }

  /** Loads the whole relation and keeps it on the parent, until something is written. */
  async keep(parent: Entry, relation: RelationModel): Promise<Entry[]> {
    const { workspace } = this;
    if (!workspace.isTracking && this.isFresh(parent, relation)) return loadedEntries(parent, relation) ?? [];
    // A hook runs before the flush has made pending links readable.
    const pending = workspace.hooks.isCalling && loadedEntries(parent, relation);
    if (pending) return pending;
    return workspace.batcher.load<Entry, Entry[]>(relation, 'keep', parent, () => async (parents) => {
      await workspace.sync();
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
    if (!untracked && parents.some((parent) => parent.status !== 'detached')) await this.workspace.sync();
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

  page(parent: Entry, relation: RelationModel, options: PageOptions<unknown> = {}): Promise<Page<object>> {
    const { workspace } = this;
    return workspace.batcher.load<Entry, Page<object>>(relation, variantOf('page', options), parent, () => {
      const request = pageRequest(workspace, relation.target, options);
      const query = new RelationQuery(workspace, relation, request.filter, request.order);
      return async (parents) => {
        await workspace.sync();
        const { ids, filter } = query.idsOf(parents);
        const { entity, order, per } = query;
        const pages = await workspace.planner.page({ ...request, entity, filter, order, per });
        const rows = pages.flatMap(({ edges }) => edges.map(({ row }) => row));
        const targets = await this.targetsOf(relation, rows);
        let next = 0;
        const byParent = new Map(
          pages.map((page) => [
            tupleId(per, page.group),
            relayPage(
              page,
              page.edges.map(() => targets[next++]?.instance),
            ),
          ]),
        );
        return answers(ids, (id) => byParent.get(id) ?? relayPage(undefined, []));
      };
    });
  }

  isLinked(parent: Entry, relation: LinkRelation, target: Entry): Promise<boolean> {
    const { workspace } = this;
    const { from, to } = relation.fromLink;
    return workspace.batcher.load<[Entry, Entry], boolean>(
      relation,
      'linked',
      [parent, target],
      () => async (pairs) => {
        await workspace.sync();
        const query = new RelationQuery(workspace, relation, EVERYTHING);
        const { ids, filter } = query.idsOf(pairs.map(([owner]) => owner));
        const among = oneOf(
          from,
          pairs.map(([, { row }]) => tupleOf(to, row)),
        );
        const rows = await workspace.planner.rows({ entity: query.entity, filter: and([filter, among]), order: [] });
        const linked = new Set(rows.map((row) => query.ownerOf(row) + idOf(from, row)));
        return pairs.map(([, { row }], index) => linked.has(String(ids[index]) + idOf(to, row)));
      },
    );
  }

  private isFresh(parent: Entry, relation: RelationModel): boolean {
    return (
      parent.loaded?.get(relation)?.epoch === this.workspace.epoch && loadedEntries(parent, relation) !== undefined
    );
  }

  private async keepAll(
    parents: readonly Entry[],
    relation: RelationModel,
    untracked = false,
  ): Promise<(Entry[] | Error)[]> {
    const { workspace } = this;
    const { epoch } = workspace;
    const stale = [...new Set(parents.filter((parent) => !this.isFresh(parent, relation)))];
    const lists = await this.lists(stale, relation, listRequest(workspace, relation.target, {}), untracked);
    const read = new Map(stale.map((parent, index) => [parent, lists[index] as Entry[] | Error]));
    for (const [parent, list] of read) if (Array.isArray(list)) keepLoaded(parent, relation, list, epoch);
    return parents.map((parent) => read.get(parent) ?? loadedEntries(parent, relation) ?? []);
  }

  private async lists(
    parents: readonly Entry[],
    relation: RelationModel,
    request: ListRequest,
    untracked = false,
  ): Promise<(Entry[] | Error)[]> {
    const { workspace } = this;
    if (relation.kind !== 'manyToMany' && relation.owning) await workspace.merger.complete(parents);
    const query = new RelationQuery(workspace, relation, request.filter, request.order);
    const { ids, filter, count } = query.idsOf(parents);
    if (count === 0) return answers(ids, () => []);
    const { entity, order, per } = query;
    const { limit, offset } = request;
    const most = relation.many ? request.most : undefined;
    const forEach = { entity, filter, order, per, offset, limit: most === undefined ? limit : most + 1 };
    let rows: Row[] | undefined;
    // With no limit of the caller's, one bound for all the parents together is far cheaper than one for each.
    if (limit === undefined && offset === undefined) {
      const bound = most === undefined ? undefined : most * count + 1;
      rows = await workspace.planner.rows({ entity, filter, order, limit: bound });
      if (rows.length === bound && count > 1) rows = undefined;
    }
    rows ??= await workspace.planner.rows(forEach);
    const targets = await this.targetsOf(relation, rows, untracked);
    const byParent = groupBy(rows.keys(), (index) => query.ownerOf(rows[index] as Row));
    return answers(ids, (id) => {
      const indexes = byParent.get(id) ?? [];
      if (most !== undefined && indexes.length > most) return tooLong(relation.target, most);
      const found: Entry[] = [];
      for (const index of indexes) if (targets[index]) found.push(targets[index]);
      return found;
    });
  }

  /** The entity for each row of a relation query. A link's target may have gone since the link was read. */
  async targetsOf(relation: RelationModel, rows: Row[], untracked = false): Promise<(Entry | undefined)[]> {
    const { workspace } = this;
    if (relation.kind !== 'manyToMany') return workspace.adopt(relation.target, rows, { untracked });
    const { from, target } = relation.fromLink;
    const keys = rows
      .filter((row) => from.every(({ property }) => row[property] !== null))
      .map((row) =>
        Object.fromEntries(target.key.map(({ property }, index) => [property, row[from[index]?.property ?? '']])),
      );
    const found = await workspace.reader.byKeys(target, keys, workspace.policy.visible(target, true), { untracked });
    return rows.map((row) => found.get(idOf(from, row)));
  }
}

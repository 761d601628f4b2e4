import { Readable } from 'node:stream';
import { withoutBulk } from '../../model/bulky-columns';
import { sourcesOf } from '../../query/derived';
import { groupBy } from '../../query/lists';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, LinkRelation, RelationModel, Row } from '../../model/model';
import { idOf, keyId, tupleId, tupleOf } from '../../model/values/identity';
import { EVERYTHING, oneOf, type Filter } from '../../query/filter';
import { Planner } from '../../query/planner';
import type { DataSource } from '../../query/reader';
import type {
  AggregateRequest,
  AggregateRow,
  Analyst,
  GroupRequest,
  GroupRow,
} from '../aggregate-types';
import type { Entry } from '../tracking/entry';
import type { LoadingParts } from './parts';
import { Grouping } from './grouping';
import {
  filterFor,
  maxListSizeOf,
  pageSize,
  listTooLong,
  wholeNumber,
  type RowSelection,
} from './list-request';
import { Measures } from './measures';
import type { RelationLoader } from './relation-loader';
import { resultsFor, RelationQuery } from './relation-query';

/** Counts, aggregates and groups rows: all those of an entity, or those related to each parent. */
export class AggregateLoader {
  constructor(
    private readonly parts: LoadingParts,
    private readonly relations: RelationLoader,
  ) {}

  private get analyst(): Analyst {
    const { options, context, planner } = this.parts.state;
    return options.analyst?.(context) ?? planner;
  }

  async aggregate(entity: EntityModel, request: AggregateRequest): Promise<AggregateRow> {
    const { parts } = this;
    const filter = filterFor(parts, entity, request);
    const measures = new Measures(parts.policy, entity, request);
    await parts.autoFlush();
    const [group] = await this.analyst.aggregate({
      entity,
      filter,
      groupBy: [],
      measures: measures.list,
    });
    return measures.rowOf(group?.values ?? measures.empty);
  }

  async groupBy(entity: EntityModel, request: GroupRequest): Promise<GroupRow[]> {
    const { parts } = this;
    const filter = filterFor(parts, entity, request);
    const measures = new Measures(parts.policy, entity, request);
    const grouping = new Grouping(parts.policy, entity, measures, request);
    const limit = pageSize(parts, entity, 'limit', request.limit);
    const offset = wholeNumber(entity, 'offset', request.offset) ?? 0;
    await parts.autoFlush();
    const all = await this.analyst.aggregate({
      entity,
      filter,
      groupBy: grouping.keys,
      measures: measures.list,
    });
    const groups = grouping
      .arrange(all)
      .slice(offset, limit === undefined ? undefined : offset + limit);
    const maxListSize = maxListSizeOf(parts) ?? Infinity;
    if (groups.length > maxListSize) throw listTooLong(entity, maxListSize, 'list of groups');
    return groups.map((group) => grouping.rowOf(group));
  }

  async countOf(
    parent: Entry,
    relation: RelationModel,
    { where, withDeleted }: RowSelection = {},
  ): Promise<number> {
    // A count must agree with the list beside it, so it never comes from the mirror, which lags.
    const request = { where, withDeleted: withDeleted ?? undefined };
    return (
      await this.aggregateOf(
        parent,
        relation,
        request,
        this.parts.state.options.analyst !== undefined,
      )
    ).count;
  }

  aggregateOf(
    parent: Entry,
    relation: RelationModel,
    request: AggregateRequest,
    skipsMirror = false,
  ): Promise<AggregateRow> {
    const { parts } = this;
    return parts.batchLoader.load<Entry, AggregateRow>(
      relation,
      this.parts.batchLoader.variantOf(skipsMirror ? 'count' : 'aggregate', request),
      parent,
      () => {
        const query = new RelationQuery(
          parts,
          relation,
          filterFor(parts, relation.target, request),
        );
        const measures = new Measures(parts.policy, relation.target, request);
        return async (parents) => {
          await parts.autoFlush();
          const { ids, filter } = query.idsOf(parents);
          const values =
            relation.kind === 'manyToMany' && measures.list.length > 1
              ? await this.throughLinks(relation, query, filter, measures)
              : await this.forEachParent(
                  skipsMirror ? parts.state.planner : this.analyst,
                  query,
                  filter,
                  measures,
                );
          return resultsFor(ids, (id) => measures.rowOf(values.get(id) ?? measures.empty));
        };
      },
    );
  }

  private async forEachParent(
    analyst: Analyst,
    { entity, per }: RelationQuery,
    filter: Filter,
    measures: Measures,
  ): Promise<Map<string, unknown[]>> {
    const keys = per.map((column) => ({ path: [], column }));
    const groups = await analyst.aggregate({
      entity,
      filter,
      groupBy: keys,
      measures: measures.list,
    });
    return new Map(groups.map(({ key, values }) => [tupleId(per, key), values]));
  }

  /**
   * The links say whose rows they are and the targets hold the values, so the two are put together
   * here.
   */
  private async throughLinks(
    relation: LinkRelation,
    query: RelationQuery,
    filter: Filter,
    measures: Measures,
  ): Promise<Map<string, unknown[]>> {
    const { settings } = this.parts.state;
    const { maxScanRows } = settings.limits;
    const links = await this.analyst.rows({
      entity: query.entity,
      filter,
      order: [],
      limit: maxScanRows + 1,
    });
    if (links.length > maxScanRows) throw tooManyLinks(relation, maxScanRows);
    const targets = await this.targetsOf(relation, links, measures);
    const values = new Map<string, unknown[]>();
    for (const [id, indexes] of groupBy(links.keys(), (index) =>
      query.ownerOf(links[index] as Row),
    )) {
      const source = sourceOf(indexes.flatMap((index) => (targets[index] ? [targets[index]] : [])));
      const request = {
        entity: relation.target,
        filter: EVERYTHING,
        groupBy: [],
        measures: measures.list,
      };
      const [group] = await new Planner(source, settings.limits, {}).aggregate(request);
      if (group) values.set(id, group.values);
    }
    return values;
  }

  /** The links were filtered by their targets already, access rules included. */
  private async targetsOf(
    relation: LinkRelation,
    links: Row[],
    measures: Measures,
  ): Promise<(Row | undefined)[]> {
    const { relations } = this;
    const { options } = this.parts.state;
    const measured = measures.list.flatMap(({ column }) => (column ? sourcesOf(column) : []));
    const how = { untracked: true, columns: withoutBulk(relation.target, measured) };
    if (!options.analyst) {
      return (await relations.targetsOf(relation, links, how)).map((entry) => entry?.row);
    }
    const { from, to, target: entity } = relation.fromLink;
    const filter = oneOf(
      to,
      links.map((link) => tupleOf(from, link)),
    );
    const rows = await this.analyst.rows({ entity, filter, order: [], anyOrder: true });
    const byKey = new Map(rows.map((row) => [keyId(entity, row), row]));
    return links.map((link) => byKey.get(idOf(from, link)));
  }
}

function tooManyLinks({ entity, property }: RelationModel, limit: number): StoreweaveError {
  const message = `Aggregating ${entity.name}.${property} takes more than ${limit} links (limits.maxScanRows). Ask for fewer parents at a time.`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name, field: property });
}

function sourceOf(rows: Row[]): DataSource {
  const no = (): boolean => false;
  return {
    read: () => ({ exact: true, ordered: false, paged: false, batches: Readable.from([rows]) }),
    pending: () => undefined,
    joins: no,
    computes: no,
    supportsOperator: no,
    hasOwnOrder: no,
  };
}

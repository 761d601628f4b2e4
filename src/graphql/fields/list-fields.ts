import type { GraphQLResolveInfo } from 'graphql';
import type { EntityModel, RelationModel } from '../../model/model';
import type { ListOptions } from '../../model/where';
import type { AggregateRequest, AggregateRow } from '../../session/aggregate-types';
import type { SessionCore } from '../../session/session-core';
import type { Page, PageOptions } from '../../session/read-types';
import type { ReadHints } from '../../session/loading/read-hints';
import { ResponseBudget } from '../execution/response-budget';
import { deletedArguments, whereArgument, WINDOW_ARGUMENTS } from '../inputs/arguments';
import { orderArguments } from '../inputs/order';
import { LookAhead } from '../look-ahead/look-ahead';
import { required, requiredList, type FieldSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { connectionType, PAGE_ARGUMENTS } from './connection-type';
import { aggregateType, selectedMeasures } from './measures';
import { hintsFor } from './needed-columns';
import { selectedNames } from './selection';

/** The arguments and fields of a connection that hold a cursor. */
const CURSOR_NAMES = new Set(['after', 'before', 'cursor', 'startCursor', 'endCursor']);

type Read<Options, Result> = (
  session: SessionCore,
  source: object,
  options: Options,
  hints?: ReadHints,
) => Promise<Result>;

/**
 * Rows that can be listed, paged and aggregated: all those of an entity, or those related to one
 * parent.
 */
export interface RowSet {
  readonly entity: EntityModel;
  readonly relation?: RelationModel;
  /** For descriptions, such as "the Track rows of this Album". */
  readonly noun: string;
  readonly list: Read<ListOptions<unknown>, object[]>;
  readonly page: Read<PageOptions<unknown>, Page<object>>;
  readonly count: Read<ListOptions<unknown>, number>;
  readonly aggregate: Read<AggregateRequest, AggregateRow>;
}

export function allRows(entity: EntityModel): RowSet {
  return {
    entity,
    noun: `${entity.name} rows`,
    list: (session, _, options, hints) => session.find(entity, options, hints),
    page: (session, _, options, hints) => session.page(entity, options, hints),
    count: (session, _, options) => session.count(entity, options),
    aggregate: (session, _, request) => session.aggregate(entity, request),
  };
}

export function relatedRows(relation: RelationModel): RowSet {
  return {
    entity: relation.target,
    relation,
    noun: `the ${relation.target.name} rows of this ${relation.entity.name}`,
    list: (session, parent, options, hints) => session.loadMany(parent, relation, options, hints),
    page: (session, parent, options, hints) => session.pageOf(parent, relation, options, hints),
    count: (session, parent, options) => session.countOf(parent, relation, options),
    aggregate: (session, parent, request) => session.aggregateOf(parent, relation, request),
  };
}

export function listField(
  types: TypeSet,
  name: string,
  { entity, relation, noun, list }: RowSet,
): FieldSpec {
  return {
    name,
    description: `Lists ${noun}.`,
    type: requiredList(entity.class),
    args: [
      whereArgument(types, entity),
      ...orderArguments(types, entity),
      ...WINDOW_ARGUMENTS,
      ...deletedArguments(entity),
    ],
    cost: { kind: 'list', sizeArguments: ['limit'] },
    source: relation ? { kind: 'relation', entity, relation } : { kind: 'list', entity },
    resolve: (source, args, context, info) => {
      const budget = ResponseBudget.of(context);
      const session = context.session.internal;
      if (budget.isSpent) return [];
      const take = (rows: object[]): object[] => budget.take(rows, info);
      const load = (): Promise<object[]> =>
        list(session, source, args, hintsFor(entity, context, info));
      const fail = (error: Error): never[] | Promise<never> =>
        budget.isSpent ? [] : Promise.reject(error);
      if (!relation) {
        const reading = LookAhead.of(context)?.instances(info);
        return (reading?.then((rows) => rows ?? load()) ?? load()).then(take, fail);
      }
      const ahead = session.readAhead(source, info.fieldNodes[0] as object);
      return ahead ? take(ahead) : load().then(take, fail);
    },
  };
}

export function connectionField(types: TypeSet, name: string, rowSet: RowSet): FieldSpec {
  const { entity, relation, noun, page, count } = rowSet;
  // A cursor holds the row's key, and for a many-to-many relation the link row's key too.
  const keyed = relation?.kind === 'manyToMany' ? [entity, relation.toLink.target] : [entity];
  const guards = keyed.flatMap((each) => types.authorized.keyGuards(each));
  return {
    name,
    description: `Pages through ${noun} with cursors.`,
    type: required(connectionType(types, entity)),
    args: [
      whereArgument(types, entity),
      ...orderArguments(types, entity),
      ...PAGE_ARGUMENTS.map((argument) =>
        CURSOR_NAMES.has(argument.name) ? { ...argument, guards } : argument,
      ),
      ...deletedArguments(entity),
    ],
    cost: { kind: 'connection', sizeArguments: ['first', 'last'] },
    selectionGuards: guards.length > 0 ? (info) => (selectsCursor(info) ? guards : []) : undefined,
    resolve: async (source, args, context, info) => {
      const { session } = context;
      const budget = ResponseBudget.of(context);
      if (budget.isSpent) throw budget.fieldError;
      const names = selectedNames(info);
      const { where, withDeleted } = args as ListOptions<unknown>;
      const isCounted = names.has('totalCount');
      const hints = hintsFor(entity, context, info);
      // Rows that are read only to compute `pageInfo` do not count against the response's budget.
      const pageHints =
        names.has('edges') || names.has('nodes') ? hints : { columns: hints.columns };
      const [rows, totalCount] = await Promise.all([
        isCounted && names.size === 1 ? undefined : page(session.internal, source, args, pageHints),
        isCounted ? count(session.internal, source, { where, withDeleted }) : undefined,
      ]);
      return {
        edges: rows && names.has('edges') && budget.take(rows.edges, info),
        nodes: rows && names.has('nodes') && budget.take(rows.nodes, info),
        pageInfo: rows?.pageInfo,
        totalCount,
      };
    },
  };
}

function selectsCursor(info: GraphQLResolveInfo): boolean {
  const names = selectedNames(info);
  return [...(names.get('edges') ?? []), ...(names.get('pageInfo') ?? [])].some((name) =>
    CURSOR_NAMES.has(name),
  );
}

export function aggregateField(
  types: TypeSet,
  name: string,
  { entity, noun, aggregate }: RowSet,
): FieldSpec {
  return {
    name,
    description: `Counts and sums up ${noun}.`,
    type: required(aggregateType(types, entity)),
    args: [whereArgument(types, entity), ...deletedArguments(entity)],
    cost: { kind: 'aggregate', sizeArguments: [] },
    resolve: (source, args, { session }, info) =>
      aggregate(session.internal, source, { ...args, ...selectedMeasures(info) }),
  };
}

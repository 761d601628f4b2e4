import {
  getNamedType,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { bulkyColumns, isUnbounded, omittableColumns } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel } from '../../model/model';
import { isConverted } from '../../model/values/conversion';
import { sourcesOf } from '../../query/derived';
import type { ReadHints } from '../../session/loading/read-hints';
import { isPlainClass } from '../../session/tracking/instances';
import { ResponseBudget } from '../execution/response-budget';
import { subSelection, type Selected } from '../execution/selection-tree';
import { hasGuardedArgument } from '../schema/guarded-inputs';
import type { FieldSpec } from '../schema/specs';

type Scope = Parameters<typeof subSelection>[0];

/** The executor passes the same array of nodes for every parent, so it serves as the cache key. */
const known = new WeakMap<readonly FieldNode[], ReadHints['columns']>();

/** The read hints for a generated field that returns rows of `entity`. */
export function hintsFor(
  entity: EntityModel,
  context: object,
  info: GraphQLResolveInfo,
): ReadHints {
  const { parentType, fieldName, fieldNodes: nodes } = info;
  if (!known.has(nodes)) {
    const field = parentType.getFields()[fieldName] as Selected['field'];
    known.set(nodes, neededColumns(info, { field, nodes }, entity));
  }
  return { columns: known.get(nodes), allowance: ResponseBudget.of(context) };
}

/**
 * The columns to read for a field that returns rows or a connection. It is `undefined`, meaning all
 * columns, where the application's own resolver, middleware or guard could look at the entities.
 */
export function neededColumns(
  scope: Scope,
  selected: Pick<Selected, 'field' | 'nodes'>,
  entity: EntityModel,
): ColumnModel[] | undefined {
  // Converting a value has a cost too, so such columns are left out as bulky ones are.
  const costly = entity.columns.some(isConverted)
    ? omittableColumns(entity).filter((column) => isUnbounded(column) || isConverted(column))
    : bulkyColumns(entity);
  if (costly.length === 0 || !isPlainClass(entity)) return undefined;
  const shown: ColumnModel[] = [];
  const isUnseenBelow = ({ field, nodes }: typeof selected): boolean => {
    const type = getNamedType(field.type) as GraphQLObjectType;
    if (type.isTypeOf) return false;
    return subSelection(scope, type, nodes).every((child) => {
      if (child.field.name === '__typename') return true;
      const spec = plainSpecOf(child);
      if (spec?.source?.kind === 'column') shown.push(...sourcesOf(spec.source.column));
      const leadsToRows =
        !type.extensions.entity && ['edges', 'nodes', 'node'].includes(child.field.name);
      return spec !== undefined && (!leadsToRows || isUnseenBelow(child));
    });
  };
  if (!plainSpecOf(selected) || !isUnseenBelow(selected)) return undefined;
  const unneeded = costly.filter((column) => !shown.includes(column));
  return unneeded.length > 0
    ? entity.columns.filter((column) => !unneeded.includes(column))
    : undefined;
}

/**
 * A generated field's spec, unless anything has wrapped its resolver, even after the schema was
 * built.
 */
export function plainSpecOf({
  field,
  nodes,
}: Pick<Selected, 'field' | 'nodes'>): FieldSpec | undefined {
  if (nodes.some((node) => hasGuardedArgument(field, node))) return undefined;
  const generated = field.extensions.generated as FieldSpec | undefined;
  return generated?.resolve === field.resolve ? generated : undefined;
}

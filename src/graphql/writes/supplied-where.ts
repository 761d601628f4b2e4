import { Kind, type GraphQLResolveInfo, type ValueNode } from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';

/**
 * Rejects a `where` that uses a missing variable. graphql-js would drop that condition, and the
 * mutation would write more rows than were meant.
 */
export function assertWhereSupplied(
  entity: EntityModel,
  { fieldNodes, variableValues }: GraphQLResolveInfo,
): void {
  const check = (node: ValueNode): void => {
    if (node.kind === Kind.LIST) node.values.forEach(check);
    if (node.kind === Kind.OBJECT) node.fields.forEach((field) => check(field.value));
    if (node.kind !== Kind.VARIABLE || Object.hasOwn(variableValues, node.name.value)) return;
    const message = `The variable $${node.name.value} was not supplied, and a mutation's "where" needs every value.`;
    throw new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name });
  };
  const where = fieldNodes[0]?.arguments?.find(({ name }) => name.value === 'where');
  if (where) check(where.value);
}

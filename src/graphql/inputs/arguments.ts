import { GraphQLBoolean, GraphQLInt } from 'graphql';
import { modelError } from '../../model/build/draft';
import type { EntityModel } from '../../model/model';
import { columnSpec } from '../schema/column-types';
import { keyColumns } from '../schema/exposure';
import { optional, spec, type ValueSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { whereInput } from './where';

export const WINDOW_ARGUMENTS = [
  spec(
    'limit',
    optional(GraphQLInt),
    'The most to return. Without it, more than a page can hold is an error.',
  ),
  spec('offset', optional(GraphQLInt), 'How many to skip first.'),
];

/** The key's columns, followed by `others`. */
export function keyArguments(
  types: TypeSet,
  entity: EntityModel,
  others: readonly ValueSpec[] = [],
): ValueSpec[] {
  const key = keyColumns(entity).map((column) => columnSpec(types, column, false));
  const repeated = key.find(({ name }) => others.some((other) => other.name === name));
  if (repeated) {
    const problem = 'generated fields have another argument of this name.';
    throw modelError(
      entity,
      repeated.name,
      `${problem} Rename the property; "name" keeps the stored column.`,
    );
  }
  return [...key, ...others];
}

/**
 * Key arguments with their columns' guards, since on a root field they act as a filter on the key.
 */
export function guardedKeyArguments(
  types: TypeSet,
  entity: EntityModel,
  others: readonly ValueSpec[],
): ValueSpec[] {
  const key = keyColumns(entity);
  return keyArguments(types, entity, others).map((argument, index) => {
    const column = key[index];
    return column ? { ...argument, guards: types.authorized.guardsOf(column) } : argument;
  });
}

export function whereArgument(types: TypeSet, entity: EntityModel): ValueSpec {
  return spec('where', optional(whereInput(types, entity)), 'Only the rows that match.');
}

export function deletedArguments({ roles }: EntityModel): ValueSpec[] {
  return roles.deletedAt
    ? [spec('withDeleted', optional(GraphQLBoolean), 'Includes soft-deleted rows.')]
    : [];
}

export function versionArguments({ roles }: EntityModel): ValueSpec[] {
  return roles.version
    ? [spec('ifVersion', optional(GraphQLInt), 'Fails with CONFLICT at any other version.')]
    : [];
}

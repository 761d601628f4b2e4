import type { EntityModel, OperationName } from '../../model/model';
import { lowerFirst } from '../../model/names';
import { isOrdered } from '../../model/types/registry';
import { pick } from '../../model/values/identity';
import { deletedArguments, guardedKeyArguments } from '../inputs/arguments';
import { LookAhead } from '../look-ahead/look-ahead';
import { keyColumns } from '../schema/exposure';
import { optional, type FieldSpec } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { groupField } from './group-field';
import { aggregateField, allRows, connectionField, listField } from './list-fields';

/**
 * A root field that an entity can have. It is made only if it is not switched off, and under its
 * final name.
 */
export interface RootOperation {
  readonly operation: OperationName;
  readonly name: string;
  readonly possible?: boolean;
  readonly make: (name: string) => FieldSpec;
}

export function queryOperations(types: TypeSet, entity: EntityModel): RootOperation[] {
  const plural = lowerFirst(entity.plural);
  const rows = allRows(entity);
  return [
    {
      operation: 'get',
      name: lowerFirst(entity.name),
      possible: keyColumns(entity).length > 0,
      make: (name) => getField(types, name, entity),
    },
    { operation: 'list', name: plural, make: (name) => listField(types, name, rows) },
    {
      operation: 'connection',
      name: `${plural}Connection`,
      make: (name) => connectionField(types, name, rows),
    },
    {
      operation: 'aggregate',
      name: `${plural}Aggregate`,
      make: (name) => aggregateField(types, name, rows),
    },
    {
      operation: 'groupBy',
      name: `${plural}GroupBy`,
      possible: types.authorized.openColumns(entity).some(isOrdered),
      make: (name) => groupField(types, name, entity),
    },
  ];
}

function getField(types: TypeSet, name: string, entity: EntityModel): FieldSpec {
  const key = keyColumns(entity);
  return {
    name,
    description: `The ${entity.name} with this key, or null if there is none that the caller sees.`,
    type: optional(entity.class),
    args: guardedKeyArguments(types, entity, deletedArguments(entity)),
    cost: { kind: 'row', sizeArguments: [] },
    source: { kind: 'get', entity },
    resolve: (_, args, context, info) => {
      const load = (): Promise<object | null> =>
        context.session.internal.get(entity, pick(key, args), {
          withDeleted: args.withDeleted === true,
        });
      const ahead = LookAhead.of(context)?.instances(info);
      return ahead ? ahead.then((rows) => (rows ? (rows[0] ?? null) : load())) : load();
    },
  };
}

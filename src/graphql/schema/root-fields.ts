import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { mutationOperations } from '../fields/mutation-fields';
import { queryOperations } from '../fields/query-fields';
import { subscriptionOperations } from '../subscriptions/changed-field';
import type { Metadata } from './app-metadata';
import type { Registrar } from './registrar';
import type { TypeSet } from './type-set';

export function registerRootFields(
  entities: readonly EntityModel[],
  types: TypeSet,
  metadata: Metadata,
  registrar: Registrar,
): void {
  const roots = [
    { root: 'Query', handWritten: metadata.queries, operationsOf: queryOperations },
    { root: 'Mutation', handWritten: metadata.mutations, operationsOf: mutationOperations },
    {
      root: 'Subscription',
      handWritten: metadata.subscriptions,
      operationsOf: subscriptionOperations,
    },
  ] as const;
  for (const { root, handWritten, operationsOf } of roots) {
    const owners = new Map(
      handWritten.map((it) => [it.schemaName, `${it.target.name}.${it.methodName}`]),
    );
    for (const entity of entities) {
      for (const { operation, name: usual, possible = true, make } of operationsOf(types, entity)) {
        const name = entity.operations[operation] ?? usual;
        if (name === false || !possible) continue;
        const self = `the "${operation}" operation of ${entity.name}`;
        if (owners.has(name)) {
          throw new SetupError(
            `${root}.${name} is both ${owners.get(name)} and ${self}. In the options of ${entity.name}, rename it ` +
              `with operations: { ${operation}: 'otherName' }, switch it off with false, or set another "plural".`,
          );
        }
        owners.set(name, self);
        registrar.rootField(
          root,
          { ...make(name), roles: types.authorized.ofEntity(entity) },
          entity,
        );
      }
    }
  }
}

import { TypeInfo, visit, visitWithTypeInfo } from 'graphql';
import type { EntityModel } from '../../model/model';
import type { Operation } from '../execution/operation';
import { hasGuardedArgument } from '../schema/guarded-inputs';

/** What an operation's response can depend on. */
export interface Reach {
  /** Every entity that it can read, and perhaps a few more. */
  readonly entities: readonly EntityModel[];
  /**
   * Whether it runs a resolver, middleware or auth checker of the user's, which may look at
   * anything in the context.
   */
  readonly runsUserCode: boolean;
}

export function reachOf(
  root: EntityModel,
  { schema, operation, fragments, variableValues }: Operation,
): Reach {
  const names = new Set<string>();
  let runsUserCode = false;
  const types = new TypeInfo(schema);
  const visitor = visitWithTypeInfo(types, {
    Field(node) {
      const name = node.name.value;
      const field = types.getFieldDef();
      names.add(name).add(name.replace(/(Connection|Aggregate)$/, ''));
      runsUserCode ||=
        name !== '__typename' &&
        (field?.extensions.isPlain !== true || hasGuardedArgument(field, node));
    },
    ObjectField: ({ name }) => void names.add(name.value),
  });
  for (const definition of [operation, ...Object.values(fragments)]) visit(definition, visitor);
  addKeys(names, variableValues);

  // A relation can be selected, filtered or ordered by only where its name is written.
  const entities = new Set([root]);
  for (const { relations } of entities) {
    for (const relation of relations.values()) {
      if (!names.has(relation.property)) continue;
      entities.add(relation.target);
      if (relation.kind === 'manyToMany') entities.add(relation.toLink.target);
    }
  }
  return { entities: [...entities], runsUserCode };
}

function addKeys(names: Set<string>, value: unknown): void {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  for (const [name, member] of Object.entries(value)) {
    names.add(name);
    addKeys(names, member);
  }
}

import { getNamedType, type GraphQLObjectType, type GraphQLResolveInfo } from 'graphql';
import { subSelection, type Selected } from '../execution/selection-tree';

/** The names of the fields selected under a field, each with the names selected under it. */
export type SelectedNames = ReadonlyMap<string, readonly string[]>;

/** Cached by request and then by field, since a relation's resolver asks again for every parent. */
const known = new WeakMap<object, Map<object, SelectedNames>>();

export function selectedNames(info: GraphQLResolveInfo): SelectedNames {
  const byField = known.get(info.variableValues) ?? new Map<object, SelectedNames>();
  const names = byField.get(info.fieldNodes) ?? collect(info);
  known.set(info.variableValues, byField.set(info.fieldNodes, names));
  return names;
}

function collect(info: GraphQLResolveInfo): SelectedNames {
  const under = (type: Selected['field']['type'], nodes: Selected['nodes']): Selected[] =>
    subSelection(info, getNamedType(type) as GraphQLObjectType, nodes).filter(
      ({ field }) => field.name !== '__typename',
    );
  const names = new Map<string, string[]>();
  for (const { field, nodes } of under(info.returnType, info.fieldNodes)) {
    const inner = under(field.type, nodes).map((selected) => selected.field.name);
    names.set(field.name, [...new Set([...(names.get(field.name) ?? []), ...inner])]);
  }
  return names;
}

import { Kind, visit, type DocumentNode } from 'graphql';
import type { ApiRequest } from '../api-types';
import type { Operation } from './operation';
import type { Selected } from './selection-tree';

/** The request for only some of its root fields. It has no source text, so it is never compiled. */
export function partialRequest(
  request: ApiRequest,
  whole: Operation,
  fields: readonly Selected[],
): ApiRequest {
  const selectionSet = {
    kind: Kind.SELECTION_SET,
    selections: fields.flatMap(({ nodes }) => nodes),
  } as const;
  const fragments = Object.values(whole.fragments);
  // Each part coerces its variables again, so it drops the unused ones, which may be large.
  const used = new Set<string>();
  for (const node of [selectionSet, ...fragments]) {
    visit(node, { Variable: ({ name }) => void used.add(name.value) });
  }
  const variableDefinitions = whole.operation.variableDefinitions?.filter(({ variable }) =>
    used.has(variable.name.value),
  );
  const document: DocumentNode = {
    kind: Kind.DOCUMENT,
    definitions: [{ ...whole.operation, variableDefinitions, selectionSet }, ...fragments],
  };
  return { ...request, document, source: '' };
}

import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfValue } from '../../query/memory/sizes';
import type { Page as RowPage } from '../../query/planner';
import type { Page } from '../read-types';

/** A page of rows as a Relay connection. `nodes` has the entity, if any, for each of its edges. */
export function relayPage(
  page: RowPage | undefined,
  nodes: (object | undefined)[],
  memory?: MemoryAccount,
): Page<object> {
  const edges = (page?.edges ?? []).flatMap(({ cursor }, index) => {
    // A cursor holds the values that its row is ordered by, so it can be large.
    memory?.charge(sizeOfValue(cursor));
    return nodes[index] ? { cursor, node: nodes[index] } : [];
  });
  return {
    edges,
    nodes: edges.map(({ node }) => node),
    pageInfo: {
      hasNextPage: page?.hasNextPage ?? false,
      hasPreviousPage: page?.hasPreviousPage ?? false,
      startCursor: page?.edges[0]?.cursor ?? null,
      endCursor: page?.edges.at(-1)?.cursor ?? null,
    },
  };
}

import type { Edge, Page, PageQuery } from '../query';

/** Whether there are rows at or before `after`, and at or after `before`. */
export interface Outside {
  readonly earlier: boolean;
  readonly later: boolean;
}

/** How many rows between the cursors must be read to determine both the page and its flags. */
export function rowsNeeded({ first, last }: PageQuery): number | undefined {
  return first === undefined && last === undefined
    ? undefined
    : Math.max(first ?? 0, last ?? 0) + 1;
}

/**
 * Relay's algorithm, given `rowsNeeded` edges from the start of the range, or from its end when
 * there is no `first`.
 */
export function slicePage(
  { first, last }: PageQuery,
  group: unknown[],
  between: Edge[],
  outside: Outside,
): Page {
  const leading = first === undefined ? between : between.slice(0, first);
  return {
    group,
    edges: last === undefined ? leading : leading.slice(Math.max(0, leading.length - last)),
    hasNextPage: first === undefined ? outside.later : between.length > first,
    hasPreviousPage: last === undefined ? outside.earlier : between.length > last,
  };
}

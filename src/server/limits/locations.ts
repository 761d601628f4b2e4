import { visit, type DocumentNode } from 'graphql';

/** Roughly, the lines that may be counted for the errors of one document. */
const MAX_LINE_COUNTS = 5_000_000;
const CHARACTERS_PER_LINE_COUNT = 100;

/**
 * graphql-js locates each node of an error by counting lines from the top, which a long document
 * makes quadratic.
 */
export function canAffordLocations(
  document: DocumentNode,
  source: string,
  comparisons: number,
): boolean {
  const nodes = 200 + 2 * comparisons + (document.tokenCount ?? 0) / 3;
  let budget = MAX_LINE_COUNTS / nodes - source.length / CHARACTERS_PER_LINE_COUNT;
  for (const _ of source.matchAll(/\r\n?|\n/g)) {
    budget--;
    if (budget < 0) break;
  }
  return budget >= 0;
}

export function dropLocations(document: DocumentNode): void {
  visit(document, { enter: (node) => void Object.assign(node, { loc: undefined }) });
}

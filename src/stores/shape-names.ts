import type { IndexShape, StructureChange, TableShape } from './structure';

export function keyNames({ key }: Pick<TableShape, 'key'>): string[] {
  return key.map(({ column }) => column);
}

export function sameNames(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, index) => name === right[index]);
}

export function reordersKey({ kind, before, after }: StructureChange): boolean {
  return kind === 'alterTable' && !sameNames(keyNames(before), keyNames(after));
}

/** Whether the time to live is new or shorter. Only then do rows without an expiry get one. */
export function shortensTtl({ before, after }: StructureChange): boolean {
  return (after.ttl ?? Infinity) < (before.ttl ?? Infinity);
}

export function sameIndex(left: IndexShape, right: IndexShape): boolean {
  return left.unique === right.unique && sameNames(left.columns, right.columns);
}

import type { IndexShape, TableShape } from './structure';

export function keyNames({ key }: Pick<TableShape, 'key'>): string[] {
  return key.map(({ column }) => column);
}

export function sameNames(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, index) => name === right[index]);
}

export function sameIndex(left: IndexShape, right: IndexShape): boolean {
  return left.unique === right.unique && sameNames(left.columns, right.columns);
}

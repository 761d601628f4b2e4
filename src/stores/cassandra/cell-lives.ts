// Cassandra keeps a TTL for each cell. Code that copies cells reads every TTL, so that each copy
// expires when its original would have.
import type { types } from 'cassandra-driver';
import { cellNames, copySelectors } from './copies';
import { nameList, quote } from './cql';
import type { Table } from './tables';

/**
 * The remaining TTL of each of a row's cells in seconds, where 0 means no expiry, as in `USING
 * TTL`.
 */
export type Lives = ReadonlyMap<string, number>;

/** Returns a select list with every column, and with what `livesOf` and `copyOfCells` need. */
export function cellsWithLives(table: Table): string {
  const lives = cellNames(table).map((name, at) => `TTL(${quote(name)}) AS storeweave_ttl_${at}`);
  return [nameList(table.types.keys()), ...lives, ...copySelectors(table)].join(', ');
}

/**
 * `readAt` is in epoch milliseconds. A collection that is not frozen counts as one cell, and
 * expires with its last item.
 */
export function livesOf(table: Table, stored: types.Row, readAt: number): Lives {
  const passed = Math.floor(Date.now() / 1000) - Math.floor(readAt / 1000);
  const lives = new Map<string, number>();
  for (const [at, name] of cellNames(table).entries()) {
    if (stored[name] === null) continue;
    const read = [stored[`storeweave_ttl_${at}`] as number | null | (number | null)[]].flat();
    const life = longest(read.map((seconds) => seconds ?? 0));
    lives.set(name, life === 0 ? 0 : Math.max(1, life - passed));
  }
  return lives;
}

/**
 * Returns the longest TTL, since a row lives as long as its last cell. CQL does not show the TTL of
 * a row that has only its key, so such a row is given none.
 */
export function longest(lives: Iterable<number>): number {
  const all = [...lives];
  return all.includes(0) ? 0 : all.reduce((most, life) => Math.max(most, life), 0);
}

// Cassandra keeps a TTL for each cell. Work that copies cells reads them all, so that each ends when it would have.
import type { types } from 'cassandra-driver';
import { cellNames, copySelectors } from './copies';
import { nameList, quote } from './cql';
import type { Table } from './tables';

/** The seconds that each of a row's cells has left, as `USING TTL` takes them: 0 is for ever. */
export type Lives = ReadonlyMap<string, number>;

/** A selection of every column, and of what `livesOf` and `copyOfCells` need. */
export function cellsWithLives(table: Table): string {
  const lives = cellNames(table).map((name, at) => `TTL(${quote(name)}) AS storeweave_ttl_${at}`);
  return [nameList(table.types.keys()), ...lives, ...copySelectors(table)].join(', ');
}

/** `readAt` is in epoch milliseconds. A collection that is not frozen counts as one cell, and ends with its last item. */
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

/** A row lives as long as its last cell. CQL does not show the TTL of one that has only its key, so that one stays. */
export function longest(lives: Iterable<number>): number {
  const all = [...lives];
  return all.includes(0) ? 0 : all.reduce((most, life) => Math.max(most, life), 0);
}

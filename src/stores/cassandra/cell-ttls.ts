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
export type CellTtls = ReadonlyMap<string, number>;

/** Returns a select list with every column, and with what `ttlsOf` and `copyOfCells` need. */
export function cellsWithTtls(table: Table): string {
  const ttls = cellNames(table).map((name, at) => `TTL(${quote(name)}) AS storeweave_ttl_${at}`);
  return [nameList(table.types.keys()), ...ttls, ...copySelectors(table)].join(', ');
}

/**
 * `readAt` is in epoch milliseconds. A collection that is not frozen counts as one cell, and
 * expires with its last item.
 */
export function ttlsOf(table: Table, stored: types.Row, readAt: number): CellTtls {
  const passed = Math.floor(Date.now() / 1000) - Math.floor(readAt / 1000);
  const ttls = new Map<string, number>();
  for (const [at, name] of cellNames(table).entries()) {
    if (stored[name] === null) continue;
    const read = [stored[`storeweave_ttl_${at}`] as number | null | (number | null)[]].flat();
    const cellTtl = longest(read.map((seconds) => seconds ?? 0));
    ttls.set(name, cellTtl === 0 ? 0 : Math.max(1, cellTtl - passed));
  }
  return ttls;
}

/**
 * Returns the longest TTL, since a row lives as long as its last cell. CQL does not show the TTL of
 * a row that has only its key, so such a row is given none.
 */
export function longest(ttls: Iterable<number>): number {
  const all = [...ttls];
  return all.includes(0) ? 0 : all.reduce((max, cellTtl) => Math.max(max, cellTtl), 0);
}

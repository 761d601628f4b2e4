import type { types } from 'cassandra-driver';
import { copySelectors } from './copies';
import { nameList, quote } from './cql';
import { cellOf, EXPIRES, HIDDEN_COLUMNS, UNIT } from './hidden';
import { keyNames } from './layout';
import type { Table } from './tables';

const columnsWithTtl = (table: Table): string[] => {
  const others = [...keyNames(table), ...table.statics, ...HIDDEN_COLUMNS.keys()];
  const whole = (type: string): boolean => type.startsWith('frozen') || /^[a-z]+$/.test(type);
  return [...table.types]
    .filter(([name, type]) => !others.includes(name) && whole(type))
    .map(([name]) => name);
};

/** Returns a select list with every column, and with what `expiryOf` and `copyOfCells` need. */
export function selectListWithTtls(table: Table): string {
  const ttls = columnsWithTtl(table).map(
    (name, at) => `TTL(${quote(name)}) AS storeweave_ttl_${at}`,
  );
  return [nameList(table.types.keys()), ...ttls, ...copySelectors(table)].join(', ');
}

/**
 * When the row expires, in epoch milliseconds. A row that another tool wrote expires with its last
 * cell.
 */
export function expiryOf(table: Table, stored: types.Row): number | null {
  const recorded = cellOf(stored, EXPIRES) as Date | null;
  if (recorded || stored[UNIT]) return recorded?.getTime() ?? null;
  const ttls = columnsWithTtl(table).flatMap((name, at) =>
    stored[name] === null ? [] : [stored[`storeweave_ttl_${at}`] as number | null],
  );
  return ttls.length === 0 || ttls.includes(null)
    ? null
    : Date.now() + Math.max(...(ttls as number[])) * 1000;
}

/**
 * Returns the TTL with which a cell written now expires in the same second as the rest of its row.
 * Cassandra counts whole seconds.
 */
export function secondsUntil(expiry: number): number {
  return Math.floor(expiry / 1000) - Math.floor(Date.now() / 1000);
}

/** The TTL that the row's cells have now. */
export function currentTtl(table: Table, stored: types.Row): number {
  const expiry = stored[UNIT] ? null : expiryOf(table, stored);
  return expiry === null ? 0 : Math.max(1, secondsUntil(expiry));
}

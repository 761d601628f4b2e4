// Reads a row's cells so that they can be written again unchanged, whatever their types.
import type { types } from 'cassandra-driver';
import { JsonCell, quote } from './cql';
import { cellOf } from './hidden';
import { keyNames } from './layout';
import type { Table } from './tables';
import { typeOfCql } from './values';

export const cellNames = (table: Table): string[] =>
  [...table.types.keys()].filter(
    (name) => !keyNames(table).includes(name) && !table.statics.includes(name),
  );

/**
 * The cells that are copied as JSON. The driver turns a map's keys into text, which loses some of
 * them, and tuples and user-defined types may contain maps.
 */
const opaqueNames = (table: Table): string[] =>
  cellNames(table).filter((name) => typeOfCql(table.types.get(name) as string) === undefined);

/** Returns the selectors that `copyOfCells` needs in addition to every column. */
export function copySelectors(table: Table): string[] {
  return opaqueNames(table).map((name, at) => `toJson(${quote(name)}) AS storeweave_json_${at}`);
}

/** The row's own cells, without those that its whole partition shares. */
export function copyOfCells(table: Table, stored: types.Row): Map<string, unknown> {
  const cells = new Map(
    [...keyNames(table), ...cellNames(table)].map((name) => [name, cellOf(stored, name)]),
  );
  for (const [at, name] of opaqueNames(table).entries()) {
    if (stored[name] !== null) {
      cells.set(name, new JsonCell(stored[`storeweave_json_${at}`] as string));
    }
  }
  return cells;
}

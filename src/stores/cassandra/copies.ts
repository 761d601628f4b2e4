// Reads a row's cells so that they can be written again unchanged, whatever their types.
import type { types } from 'cassandra-driver';
import { JsonCell, quote } from './cql';
import { cellOf } from './hidden';
import { keyNames } from './layout';
import type { Table } from './tables';
import { typeOfCql } from './values';

export const cellNames = (table: Table): string[] =>
  [...table.types.keys()].filter((name) => !keyNames(table).includes(name) && !table.statics.includes(name));

/** The driver turns the keys of a map into text, which loses some. Tuples and user-defined types may hold maps. */
const opaqueNames = (table: Table): string[] =>
  cellNames(table).filter((name) => typeOfCql(table.types.get(name) as string) === undefined);

/** What `copyOfCells` needs in a selection, beside every column. */
export function copySelectors(table: Table): string[] {
  return opaqueNames(table).map((name, at) => `toJson(${quote(name)}) AS storeweave_json_${at}`);
}

/** The row's own cells, without those that its whole partition shares. */
export function copyOfCells(table: Table, stored: types.Row): Map<string, unknown> {
  const cells = new Map([...keyNames(table), ...cellNames(table)].map((name) => [name, cellOf(stored, name)]));
  for (const [at, name] of opaqueNames(table).entries()) {
    if (stored[name] !== null) cells.set(name, new JsonCell(stored[`storeweave_json_${at}`] as string));
  }
  return cells;
}

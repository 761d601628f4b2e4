import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { bound, type Cells, type Cql, join, nameList, quote, relation } from './cql';
import { INTENT, PLACEHOLDER, TOKEN, UNIT } from './hidden';
import { type Access, columnsNamed, type Lookup } from './plan';
import { keyNames } from './layout';
import type { Table } from './tables';
import { encode } from './values';

/**
 * ScyllaDB rejects a longer `IN` list, and a coordinator holds the whole result of one in memory.
 */
export const PARTITIONS_PER_READ = 100;

/**
 * Returns the select list for these columns, and with `withState` for tokens and intents too. It is
 * `*` for a table that lacks some of them, since a migration may be adding them.
 */
export function valuesOf(table: Table, columns: readonly ColumnModel[], withState = false): string {
  const isKnown = table.adopted && columns.every(({ name }) => table.types.has(name));
  const state = withState ? [TOKEN, INTENT] : [];
  return isKnown
    ? nameList([...columns.map(({ name }) => name), UNIT, PLACEHOLDER, ...state])
    : '*';
}

export function cellsOf(columns: readonly ColumnModel[], row: Row): Cells {
  return new Map(columns.map((column) => [column.name, encode(column, row[column.property])]));
}

const equal = (columns: readonly ColumnModel[], row: Row): Cql[] =>
  [...cellsOf(columns, row)].map(([name, value]) => relation(name, '=', value));

export function restrictionsOf(
  { pinned, ranged }: Access,
  { known, span: { lower, upper } }: Lookup,
): Cql[] {
  const restrictions = equal(pinned, known);
  if (ranged && lower) {
    restrictions.push(
      relation(ranged.name, lower.inclusive ? '>=' : '>', encode(ranged, lower.value)),
    );
  }
  if (ranged && upper) {
    restrictions.push(
      relation(ranged.name, upper.inclusive ? '<=' : '<', encode(ranged, upper.value)),
    );
  }
  return restrictions;
}

/**
 * ALLOW FILTERING costs nothing where an index serves, and keeps the result correct on a table that
 * lacks one.
 */
export function select(
  selectList: string,
  table: string,
  restrictions: readonly Cql[],
  orderBy?: string,
): Cql {
  const where = restrictions.length > 0 ? ['WHERE', join(restrictions, ' AND ')] : [];
  return join([
    `SELECT ${selectList} FROM ${table}`,
    ...where,
    ...(orderBy ? [orderBy] : []),
    'ALLOW FILTERING',
  ]);
}

export function reverseOrder({ clustering: [first] }: Table): string | undefined {
  return first && `ORDER BY ${quote(first.name)} ${first.descending ? 'ASC' : 'DESC'}`;
}

/**
 * Returns restrictions for the rows after this one in its partition, nearest first: one slice for
 * each clustering column.
 */
export function restOfPartition(entity: EntityModel, table: Table, after: Row): Cql[][] {
  const key = columnsNamed(entity, keyNames(table));
  return table.clustering
    .map(({ name, descending }, at) => {
      const place = table.partition.length + at;
      const column = key[place] as ColumnModel;
      const beyond = relation(name, descending ? '<' : '>', encode(column, after[column.property]));
      return [...equal(key.slice(0, place), after), beyond];
    })
    .reverse();
}

export function laterPartitions(entity: EntityModel, table: Table, after: Row): Cql {
  const values = [...cellsOf(columnsNamed(entity, table.partition), after).values()].map(bound);
  return join([`token(${nameList(table.partition)}) > token(`, join(values, ', '), ')'], '');
}

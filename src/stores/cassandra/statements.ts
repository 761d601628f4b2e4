import type { types } from 'cassandra-driver';
import type { EntityModel } from '../../model/model';
import type { Swap } from '../record-writer';
import { changedColumns, isAbsent } from '../records/swaps';
import { copyOfCells } from './copies';
import { type Cells, type Cql, equalities, insert, join, SERVER_TIME, update } from './cql';
import {
  cellOf,
  EXPIRES,
  FORMAT,
  FORMAT_VERSION,
  HIDDEN_COLUMNS,
  INTENT,
  INTENT_AT,
  PLACEHOLDER,
  TOKEN,
  UNIT,
} from './hidden';
import { expiryOf, secondsUntil } from './lifetime';
import { cellsOf } from './select';
import type { Table } from './tables';

const ttlOf = ({ entity }: Swap, table: Table): number => entity.ttl ?? table.defaultTtl;

/**
 * Whether the row must be read first: to compare its values, or to give all of its cells a new TTL.
 */
export function needsStored(swap: Swap, table: Table): boolean {
  const { from, to } = swap;
  if (isAbsent(from)) return isAbsent(to);
  // The placeholder of a moved row may hold cells outside the model.
  if (!from.row) {
    return (
      to.row !== null && ttlOf(swap, table) > 0 && unmappedColumns(swap.entity, table).length > 0
    );
  }
  return from.token === null || (ttlOf(swap, table) > 0 && !isAbsent(to));
}

/** The columns of a row that neither the model nor Storeweave itself uses. */
export function unmappedColumns(entity: EntityModel, table: Table): string[] {
  const known = [
    ...entity.columns.map(({ name }) => name),
    ...table.statics,
    ...HIDDEN_COLUMNS.keys(),
  ];
  return [...table.types.keys()].filter((name) => !known.includes(name));
}

/**
 * Returns the conditional statements for one swap. `name` is the quoted table name. A new row also
 * gets the `carried` cells.
 */
export function statementsOf(
  swap: Swap,
  table: Table,
  name: string,
  stored: types.Row | undefined,
  carried: Cells = new Map(),
): Cql[] {
  const { entity, from, to } = swap;
  const key = cellsOf(entity.key, from.key);
  const oldExpiry = stored ? expiryOf(table, stored) : null;
  const fullTtl = to.row ? ttlOf(swap, table) : 0;
  const expiry = to.row === from.row ? oldExpiry : fullTtl > 0 ? Date.now() + fullTtl * 1000 : null;
  const ttl = expiry === null || to.intent ? 0 : secondsUntil(expiry);

  const cells = new Map([...valueCells(swap), ...stateCells(swap)]);
  if (expiry !== null || oldExpiry !== null) cells.set(EXPIRES, expiry);
  if (isAbsent(from)) {
    const blank = new Map(entity.columns.map((column) => [column.name, null]));
    const whole = new Map([...blank, ...carried, ...key, ...cells]);
    return [insert(name, whole, expiry === null || to.intent ? 0 : fullTtl, 'NOT EXISTS')];
  }
  const condition = equalities(conditionOf(swap, stored));
  if (isAbsent(to) || (expiry !== null && !to.intent && ttl <= 0)) {
    return [join([`DELETE FROM ${name} WHERE`, equalities(key), 'IF', condition])];
  }
  if (expiry === null && oldExpiry === null && fullTtl === 0) {
    return [update(name, key, cells, 0, condition)];
  }
  // Each cell has its own TTL, as does the row marker, which only an INSERT renews. So the whole
  // row is inserted again, and no part of it outlives the rest.
  const whole = new Map([...(stored ? copyOfCells(table, stored) : key), ...cells]);
  const cleared = [...cells].filter(([, value]) => value === null);
  return [
    update(name, key, new Map([[FORMAT, FORMAT_VERSION], ...cleared]), ttl, condition),
    insert(name, whole, ttl),
  ];
}

function valueCells({ entity, from, to }: Swap): Cells {
  if (to.row) return cellsOf(changedColumns(entity, from.row, to.row), to.row);
  const values = entity.columns.filter((column) => !column.isKey);
  return cellsOf(from.row ? values : [], {});
}

function stateCells({ from, to }: Swap): Cells {
  const cells = new Map<string, unknown>([
    [FORMAT, FORMAT_VERSION],
    [TOKEN, to.token ?? ''],
    [UNIT, to.intent?.unit ?? ''],
    [INTENT, to.intent?.body ?? ''],
    [PLACEHOLDER, to.row ? 0 : 1],
  ]);
  if (to.intent || from.intent) cells.set(INTENT_AT, to.intent ? SERVER_TIME : 0);
  return cells;
}

function conditionOf({ entity, from }: Swap, stored: types.Row | undefined): Cells {
  if (!stored || from.token !== null) {
    return new Map<string, unknown>([
      [TOKEN, from.token ?? ''],
      [UNIT, from.intent?.unit ?? ''],
      [PLACEHOLDER, from.row ? 0 : 1],
    ]);
  }
  const values = entity.columns.filter((column) => !column.isKey).map((column) => column.name);
  return new Map(
    [FORMAT, TOKEN, UNIT, PLACEHOLDER, ...values].map((column) => [column, cellOf(stored, column)]),
  );
}

/**
 * Whether the swap's condition can hold only for an existing row. One that compares only with nulls
 * would also hold for a deleted row, and bring it back.
 */
export function provesExistence(swap: Swap, table: Table, stored: types.Row): boolean {
  return [...conditionOf(swap, stored)].some(
    ([name, value]) => value !== null && !table.statics.includes(name),
  );
}

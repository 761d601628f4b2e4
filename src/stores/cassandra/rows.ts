import type { types } from 'cassandra-driver';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { mapConcurrently } from '../records/concurrency';
import { groupBy } from '../../query/lists';
import { refit } from '../records/refit';
import { notUnique } from '../records/shapes';
import type { TableShape } from '../structure';
import { cellsWithTtls, ttlsOf, longest, type CellTtls } from './cell-ttls';
import { copyOfCells } from './copies';
import type { Connection } from './connection';
import { type Cells, type Cql, equalities, insert, join, update } from './cql';
import {
  cellOf,
  decodeRow,
  EXPIRES,
  FORMAT,
  FORMAT_VERSION,
  PLACEHOLDER,
  TOKEN,
  UNIT,
} from './hidden';
import { fitsIndex } from './limits';
import { keyNames } from './layout';
import type { Table } from './tables';
import { decode, encode, holds } from './values';

const CONCURRENCY = 16;

export type Conversion = (stored: types.Row) => unknown;

/** Conversions by the name of the column that each produces. */
export type Conversions = ReadonlyMap<string, Conversion>;

/**
 * Returns a function that converts a row's cell in `from` to the cell that it should have in `to`.
 */
export function conversion(from: ColumnModel, to: ColumnModel, fill: unknown): Conversion {
  return (stored) => {
    const cell = cellOf(stored, from.name);
    if (cell === null && stored[PLACEHOLDER] === 1) return null;
    const value = refit(
      from,
      to,
      cell === null && fill !== undefined ? null : decode(from, cell),
      fill,
    );
    if (holds(to, value)) return encode(to, value);
    throw new SetupError(
      `A row of "${to.entity.table}" does not fit the new type of "${to.name}". Correct it first.`,
    );
  };
}

/**
 * Runs migration work on every row of a table, with conditional writes that keep each cell's TTL.
 */
export class Rows {
  private readonly name: string;

  constructor(
    private readonly connection: Connection,
    private readonly table: Table,
  ) {
    this.name = connection.qualified(table.name);
  }

  /** Visits every row: partitions concurrently, and the rows of one partition in turn. */
  async each(visit: (stored: types.Row, readAt: number) => unknown): Promise<void> {
    const cql = { text: `SELECT ${cellsWithTtls(this.table)} FROM ${this.name}`, values: [] };
    for await (const page of this.connection.pages(cql, {}, { fetchSize: 500 })) {
      const readAt = Date.now();
      const rows = page.filter((row) => keyNames(this.table).every((name) => row[name] !== null));
      const partitions = groupBy(rows, (row) =>
        JSON.stringify(this.table.partition.map((name) => row[name] as unknown)),
      );
      await mapConcurrently([...partitions.values()], CONCURRENCY, async (partition) => {
        for (const row of partition) await visit(row, readAt);
      });
    }
  }

  /**
   * Sets a column wherever it is null and `convert` has a value for it, or with `source`, to a copy
   * of that column.
   */
  fill(column: string, convert: Conversion, source?: string): Promise<void> {
    return this.change((stored, ttls, condition) => {
      const value = source !== undefined || stored[column] === null ? convert(stored) : null;
      if (value === null) return [];
      const cellTtl = ttls.get(source ?? column) ?? longest(ttls.values());
      return [
        update(this.name, this.keyOf(stored), new Map([[column, value]]), cellTtl, condition),
      ];
    });
  }

  /** Gives rows without an expiry a full time to live. Without a `ttl`, it removes every expiry. */
  setTtl(ttl: number | undefined): Promise<void> {
    return this.change((stored, ttls, condition) => {
      const expires = cellOf(stored, EXPIRES) !== null || longest(ttls.values()) > 0;
      if (stored[PLACEHOLDER] === 1 || expires === (ttl !== undefined)) return [];
      const expiry = new Map([[EXPIRES, ttl === undefined ? null : Date.now() + ttl * 1000]]);
      const seconds = stored[UNIT] ? 0 : (ttl ?? 0);
      return [
        update(this.name, this.keyOf(stored), expiry, seconds, condition),
        insert(this.name, new Map([...copyOfCells(this.table, stored), ...expiry]), seconds),
      ];
    });
  }

  /**
   * Copies the rows, skipping those that the target already has so that a copy can be repeated.
   * Returns how many were skipped.
   */
  async copyTo(target: string, conversions: Conversions = new Map()): Promise<number> {
    const name = this.connection.qualified(target);
    let skipped = 0;
    await this.each(async (stored, readAt) => {
      const cells = copyOfCells(this.table, stored);
      for (const [column, convert] of conversions) cells.set(column, convert(stored));
      const key = new Map(keyNames(this.table).map((part) => [part, cells.get(part)]));
      const ttls = ttlsOf(this.table, stored, readAt);
      const rowTtl = longest(ttls.values());
      const byTtl = groupBy([...cells], ([cell]) => ttls.get(cell) ?? rowTtl);
      const statements = [...byTtl].map(([cellTtl, group]) =>
        cellTtl === rowTtl
          ? insert(name, new Map(group), cellTtl, 'NOT EXISTS')
          : update(name, key, new Map(group), cellTtl),
      );
      if (!(await this.connection.write(statements, {})).wasApplied()) skipped++;
    });
    return skipped;
  }

  async assertIndexable(
    shape: TableShape,
    columns: readonly ColumnModel[],
    unique: boolean,
  ): Promise<void> {
    const seen = new Set<string>();
    const names = columns.map((column) => column.name);
    await this.each((stored) => {
      const row = decodeRow(columns, stored);
      if (
        columns.some(
          (column) => column.type === 'string' && !column.array && !fitsIndex(row[column.property]),
        )
      ) {
        throw new SetupError(
          `A row of "${shape.name}" has more than 8 KiB in ${names.join(', ')}, too much to index.`,
        );
      }
      if (!unique || stored[PLACEHOLDER] === 1 || Object.values(row).includes(null)) return;
      if (seen.size === seen.add(idOf(columns, row)).size) throw notUnique(shape, names);
    });
  }

  private keyOf(stored: types.Row): Cells {
    return new Map(keyNames(this.table).map((name) => [name, stored[name] as unknown]));
  }

  /**
   * Changes each row with a conditional write, and reads it again if a server wrote it meanwhile.
   */
  private change(
    statementsFor: (stored: types.Row, ttls: CellTtls, condition: Cql | 'EXISTS') => Cql[],
  ): Promise<void> {
    return this.each(async (first, readAt) => {
      const again = join([
        `SELECT ${cellsWithTtls(this.table)} FROM ${this.name} WHERE`,
        equalities(this.keyOf(first)),
      ]);
      for (
        let stored: types.Row | undefined = first;
        stored;
        [stored] = await this.connection.all(again)
      ) {
        const state = new Map(
          [FORMAT, TOKEN, UNIT].map((name) => [name, cellOf(stored as types.Row, name)]),
        );
        const ttls = ttlsOf(this.table, stored, stored === first ? readAt : Date.now());
        const condition = state.get(FORMAT) === FORMAT_VERSION ? equalities(state) : 'EXISTS';
        const statements = statementsFor(stored, ttls, condition);
        if (statements.length === 0 || (await this.connection.write(statements, {})).wasApplied()) {
          return;
        }
      }
    });
  }
}

import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { doubleQuoted } from '../sql/dialect';
import { moveCounter } from '../sql/embedded/key-counters';
import { FOR_STRUCTURE, type WriteLock } from '../sql/embedded/write-lock';
import { sameIndex, sameNames } from '../shape-names';
import {
  assertSameKey,
  cannotApply,
  columnOf,
  fillOf,
  isDone,
  MISFITS,
  sqlShape,
} from '../sql/shapes';
import type { IndexShape, Structure, StructureChange, TableName, TableShape } from '../structure';
import { alterColumn } from './alter-column';
import type { Connection } from './connection';
import type { SqliteDatabase } from './database';
import {
  columnText,
  createIndex,
  createOrderIndex,
  foreignKey,
  literalOf,
  ORDER_SUFFIX,
  printColumn,
  printTable,
  tableText,
} from './ddl';
import { sqliteCode } from './errors';
import { indexesOf, inspectFile } from './inspect';
import { rebuild, textOf } from './rebuild';
import type { SqliteSession } from './session';
import { namesIn, type Clause, type TableText } from './table-text';
import { normalColumn } from './types';

export class SqliteStructure implements Structure {
  readonly holdsReferences = true;

  constructor(
    private readonly database: SqliteDatabase,
    private readonly lock: WriteLock,
  ) {}

  createNamespace(): Promise<void> {
    return new Promise((resolve) => resolve(this.database.create()));
  }

  shapeOf(entity: EntityModel): TableShape {
    const { name, columns, key, indexes, references } = sqlShape(
      entity,
      'sqlite',
      this.database.settings.entities,
    );
    return {
      name,
      key,
      indexes,
      columns: columns.map(normalColumn),
      references: references.map(({ columns: from, table, targetColumns }) => ({
        columns: from,
        table,
        targetColumns,
      })),
    };
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    const { database } = this;
    if (database.exists) return database.reading((connection) => inspectFile(connection, tables));
    if (tables) return [];
    throw new SetupError(
      `The store "${database.settings.name}" has no file at ${database.path}. Check the path in its URL.`,
    );
  }

  explain(change: StructureChange): string[] {
    assertSameKey(change);
    const statements = plainStatements(change, change.before, new Set());
    if (statements) return statements;
    const subject =
      'column' in change
        ? `the column ${printColumn(columnText(columnOf(change.after, change.column)))}`
        : 'reference' in change
          ? `${change.kind === 'dropReference' ? 'no ' : ''}${foreignKey(change.reference).words.join(' ')}`
          : 'that index removed';
    return [`Rebuild the table "${change.before.name}" with ${subject}, keeping its rows.`];
  }

  async apply(change: StructureChange): Promise<void> {
    assertSameKey(change);
    this.database.create();
    try {
      await this.lock.transact(FOR_STRUCTURE, {}, (session) =>
        applyIn(session as SqliteSession, change),
      );
    } catch (error) {
      if (error instanceof SetupError || hasCode(error, 'STORE_UNAVAILABLE')) throw error;
      const code = sqliteCode(error);
      const misfit = code.endsWith('NOTNULL')
        ? MISFITS.nulls
        : /UNIQUE|PRIMARYKEY/.test(code)
          ? MISFITS.duplicates
          : undefined;
      throw cannotApply(change, misfit ?? messageOf(error).replace(/\.$/, ''), error);
    }
  }
}

async function applyIn(session: SqliteSession, change: StructureChange): Promise<void> {
  const { connection } = session;
  const [found] = inspectFile(connection, [change.before]);
  if (isDone(change, found, inspectFile(connection, [change.after])[0])) return;
  const live = found ?? change.after;
  const taken = new Set(connection.rows<[string]>('SELECT lower(name) FROM sqlite_schema').flat());
  if (change.kind === 'dropColumn') {
    dropIndexes(connection, live, (index) => index.columns.includes(change.column));
  }
  const statements = change.kind === 'dropIndex' ? undefined : plainStatements(change, live, taken);
  if (statements) for (const statement of statements) connection.driver.exec(statement);
  else applyByRebuild(connection, change, live);

  if (['createTable', 'dropTable', 'renameTable'].includes(change.kind)) {
    await moveCounter(
      session,
      doubleQuoted(live.name),
      change.kind === 'renameTable' ? doubleQuoted(change.after.name) : undefined,
    );
  }
  restoreOrderIndexes(connection, change.after);
}

/** `undefined` when the step needs the table to be rebuilt. */
function plainStatements(
  change: StructureChange,
  live: TableShape,
  taken: Set<string>,
): string[] | undefined {
  const { after } = change;
  const table = doubleQuoted(live.name);
  switch (change.kind) {
    case 'createTable':
      return [
        printTable(after.name, tableText(after)),
        ...after.indexes.flatMap((index) => createIndex(after, index, taken)),
      ];
    case 'dropTable':
      return [`DROP TABLE ${table}`];
    case 'renameTable':
      return live.name.toLowerCase() === after.name.toLowerCase()
        ? []
        : [`ALTER TABLE ${table} RENAME TO ${doubleQuoted(after.name)}`];
    case 'adoptTable':
    case 'alterTable':
      return [];
    case 'addColumn': {
      const column = columnOf(after, change.column);
      const fillsOtherwise =
        JSON.stringify(change.fill ?? column.default) !== JSON.stringify(column.default);
      if (fillsOtherwise || (!column.nullable && column.default === undefined)) return undefined;
      return [`ALTER TABLE ${table} ADD COLUMN ${printColumn(columnText(column))}`];
    }
    case 'dropColumn':
      return [`ALTER TABLE ${table} DROP COLUMN ${doubleQuoted(change.column)}`];
    case 'renameColumn':
      return [
        `ALTER TABLE ${table} RENAME COLUMN ${doubleQuoted(change.from)} TO ${doubleQuoted(change.column)}`,
      ];
    case 'addIndex':
      return createIndex(live, change.index, taken);
    case 'dropIndex':
      return [
        `Drop the index of ${table} on ${change.index.columns.map(doubleQuoted).join(', ')}.`,
      ];
    case 'alterColumn':
    case 'addReference':
    case 'dropReference':
      return undefined;
  }
}

function applyByRebuild(connection: Connection, change: StructureChange, live: TableShape): void {
  const text = textOf(connection, live.name);
  switch (change.kind) {
    case 'alterColumn':
      return alterColumn(connection, change, live);
    case 'addColumn': {
      const column = columnOf(change.after, change.column);
      const fill = fillOf(change);
      const source = fill === null ? 'NULL' : literalOf(column, fill);
      return rebuild(
        connection,
        live.name,
        { ...text, columns: [...text.columns, columnText(column)] },
        new Map([[column.name, source]]),
      );
    }
    case 'dropIndex':
      return dropIndexes(connection, live, (index) => sameIndex(index, change.index));
    case 'dropReference':
      return rebuild(
        connection,
        live.name,
        without(text, ['FOREIGN', 'REFERENCES'], change.reference.columns),
      );
    case 'addReference': {
      const { columns, table, targetColumns } = change.reference;
      const pairs = columns.map(
        (column, index) =>
          `p.${doubleQuoted(targetColumns[index] as string)} = c.${doubleQuoted(column)}`,
      );
      const present = columns.map((column) => `c.${doubleQuoted(column)} IS NOT NULL`);
      const parent = `SELECT 1 FROM ${doubleQuoted(table)} p WHERE ${pairs.join(' AND ')}`;
      const orphans = connection.rows(
        `SELECT 1 FROM ${doubleQuoted(live.name)} c WHERE ${present.join(' AND ')} AND NOT EXISTS (${parent}) LIMIT 1`,
      );
      if (orphans.length > 0) throw cannotApply(change, MISFITS.orphans);
      return rebuild(connection, live.name, {
        ...text,
        constraints: [...text.constraints, foreignKey(change.reference)],
      });
    }
    case 'createTable':
    case 'dropTable':
    case 'renameTable':
    case 'adoptTable':
    case 'alterTable':
    case 'dropColumn':
    case 'renameColumn':
    case 'addIndex':
      throw new Error(`${change.kind} needs no rebuilding.`);
  }
}

/**
 * An index that backs a `UNIQUE` constraint can be dropped only by rebuilding the table without it.
 */
function dropIndexes(
  connection: Connection,
  table: TableShape,
  matches: (index: IndexShape) => boolean,
): void {
  for (const { name = '', columns } of indexesOf(connection, table.name).filter(matches)) {
    if (name.startsWith('sqlite_autoindex_')) {
      rebuild(connection, table.name, without(textOf(connection, table.name), ['UNIQUE'], columns));
    } else {
      connection.driver.exec(
        `DROP INDEX ${doubleQuoted(name)}; DROP INDEX IF EXISTS ${doubleQuoted(name + ORDER_SUFFIX)}`,
      );
    }
  }
}

/**
 * Removes the constraints of some kinds on exactly these columns, whether a column or the table
 * declares them.
 */
function without(text: TableText, kinds: readonly string[], columns: readonly string[]): TableText {
  const lower = (names: readonly string[]): string[] => names.map((name) => name.toLowerCase());
  const stays = (clause: Clause, on: readonly string[]): boolean =>
    !kinds.includes(clause.kind) || !sameNames(lower(on), lower(columns));
  return {
    ...text,
    columns: text.columns.map((column) => ({
      ...column,
      clauses: column.clauses.filter((clause) => stays(clause, [column.name])),
    })),
    constraints: text.constraints.filter((clause) => stays(clause, namesIn(clause))),
  };
}

function restoreOrderIndexes(connection: Connection, table: TableName): void {
  for (const shape of inspectFile(connection, [table])) {
    const known = ({ columns }: IndexShape): boolean =>
      columns.every((name) => shape.columns.some((column) => column.name === name));
    for (const { name = '', columns } of shape.indexes.filter(known)) {
      if (
        name.startsWith('sqlite_') ||
        connection.rows('SELECT 1 FROM sqlite_schema WHERE name = ?', name + ORDER_SUFFIX).length >
          0
      ) {
        continue;
      }
      for (const statement of createOrderIndex(shape, columns, name)) {
        connection.driver.exec(statement);
      }
    }
  }
}

import { doubleQuoted } from '../sql/dialect';
import type { Connection } from './connection';
import { ORDER_SUFFIX, printTable } from './ddl';
import { parseTable, type TableText } from './table-text';

const SCRATCH = 'storeweave_rebuilt';
const ROW_ID_NAMES = ['rowid', '_rowid_', 'oid'];

export function textOf(connection: Connection, table: string): TableText {
  const [found] = connection.rows<[string]>(
    "SELECT sql FROM sqlite_schema WHERE type = 'table' AND name = ? COLLATE NOCASE",
    table,
  );
  return parseTable(found?.[0] ?? '');
}

/**
 * Recreates a table, which is how SQLite makes changes that `ALTER TABLE` cannot. It keeps the
 * rows, row ids, triggers and indexes, except the indexes that sort wide decimals. `sources` has
 * the SQL for columns that are not copied unchanged.
 */
export function rebuild(
  connection: Connection,
  table: string,
  text: TableText,
  sources = new Map<string, string>(),
): void {
  const { driver } = connection;
  // An entity may spell the name in another case than the file does.
  const [[spelling] = [table]] = connection.rows<[string]>(
    "SELECT name FROM sqlite_schema WHERE type = 'table' AND name = ? COLLATE NOCASE",
    table,
  );
  const name = doubleQuoted(spelling);
  const attached = connection
    .rows<[string, string]>(
      "SELECT name, sql FROM sqlite_schema WHERE type IN ('index', 'trigger') AND tbl_name = ? COLLATE NOCASE AND sql NOTNULL",
      table,
    )
    .filter(([own]) => !own.endsWith(ORDER_SUFFIX));
  const sequence = connection.hasTable('sqlite_sequence')
    ? connection.rows(
        'SELECT name, seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE',
        table,
      )[0]
    : undefined;
  const stored = text.columns.filter(
    ({ clauses }) => !clauses.some(({ kind }) => kind === 'GENERATED' || kind === 'AS'),
  );
  const targets = stored.map((column) => doubleQuoted(column.name));
  const values = stored.map((column) => sources.get(column.name) ?? doubleQuoted(column.name));

  driver.exec(printTable(SCRATCH, text));
  const rowId = hiddenRowId(connection, text);
  if (rowId !== undefined) {
    targets.push(rowId);
    values.push(rowId);
  }
  driver.exec(
    `INSERT OR ABORT INTO ${SCRATCH} (${targets.join(', ')}) SELECT ${values.join(', ')} FROM ${name}`,
  );
  driver.exec(`DROP TABLE ${name}`);
  // Without this, the rename would fail on views that refer to the table that was just dropped.
  driver.pragma('legacy_alter_table = ON');
  try {
    driver.exec(`ALTER TABLE ${SCRATCH} RENAME TO ${name}`);
  } finally {
    driver.pragma('legacy_alter_table = OFF');
  }
  for (const [, sql] of attached) driver.exec(sql);
  if (!sequence) return;
  connection.execute('DELETE FROM sqlite_sequence WHERE name = ? COLLATE NOCASE', [table]);
  connection.execute('INSERT INTO sqlite_sequence (name, seq) VALUES (?, ?)', [
    spelling,
    sequence[1],
  ]);
}

/**
 * Returns a name by which to copy the row id, which full-text indexes refer to. It returns
 * `undefined` if the table has no row id, or if its key is the row id.
 */
function hiddenRowId(connection: Connection, { columns, options }: TableText): string | undefined {
  const hasKey =
    connection.rows('SELECT 1 FROM pragma_table_info(?) WHERE pk > 0', SCRATCH).length > 0;
  const hasKeyIndex =
    connection.rows("SELECT 1 FROM pragma_index_list(?) WHERE origin = 'pk'", SCRATCH).length > 0;
  if (/ROWID/i.test(options) || (hasKey && !hasKeyIndex)) return undefined;
  return ROW_ID_NAMES.find((alias) => !columns.some(({ name }) => name.toLowerCase() === alias));
}

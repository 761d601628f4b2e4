import type { ReferenceAction } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { toJsonValue } from '../../model/values/json-form';
import { withoutUndefined } from '../plain-shape';
import { clockOf } from '../sql/clock-defaults';
import { doubleQuoted } from '../sql/dialect';
import { KEYS_TABLE } from '../sql/embedded/key-counters';
import { PENDING_TABLE } from '../sql/embedded/pending';
import { usefulIndexes } from '../sql/shapes';
import type { ColumnShape, IndexShape, ReferenceShape, TableName, TableShape } from '../structure';
import type { Connection } from './connection';
import { codecOf, ORDER_SUFFIX, VALUES_CONSTRAINT } from './ddl';
import { itemsOf, parseTable, unquoted, wordsOf, type ColumnText } from './table-text';
import { factsOf, nativeTypeOf, type TypeFacts } from './types';

type ColumnRow = [
  name: string,
  declared: string,
  notNull: bigint,
  fallback: string | null,
  keyPlace: bigint,
  hidden: bigint,
];
type KeyRow = [
  id: bigint,
  table: string,
  from: string,
  to: string | null,
  onUpdate: string,
  onDelete: string,
];

const ACTIONS: Readonly<Record<string, ReferenceAction>> = {
  CASCADE: 'cascade',
  'SET NULL': 'setNull',
  'SET DEFAULT': 'setDefault',
};
const STORAGE_TYPES: Readonly<Record<string, TypeFacts['type']>> = {
  integer: 'bigint',
  real: 'float',
  text: 'string',
  blob: 'bytes',
};
const LITERAL = /^(?:[xX]?'(?:[^']|'')*'|[+-]?[\d.]+(?:e[+-]?\d+)?|true|false)$/i;

export function inspectFile(connection: Connection, wanted?: readonly TableName[]): TableShape[] {
  const tables = connection.rows<[string, string, string]>(
    `SELECT s.name, l.type, s.sql FROM sqlite_schema s JOIN pragma_table_list l ON l.name = s.name AND l.schema = 'main'
     WHERE s.type IN ('table', 'view') AND l.type <> 'shadow' AND substr(s.name, 1, 7) <> 'sqlite_' AND s.name NOT IN (?, ?)
     ORDER BY s.name`,
    KEYS_TABLE,
    PENDING_TABLE,
  );
  // SQLite ignores the case of names, so an entity may spell one differently.
  return tables.flatMap(([name, type, sql]) => {
    const asked = wanted
      ? wanted.find((table) => table.name.toLowerCase() === name.toLowerCase())?.name
      : name;
    if (asked === undefined) return [];
    if (type !== 'virtual') {
      return [inspectTable(connection, asked, type === 'view' ? undefined : sql, !wanted)];
    }
    return [
      {
        name: asked,
        columns: [],
        key: [],
        indexes: [],
        references: [],
        unmapped: ['It is a virtual table.'],
      },
    ];
  });
}

/** `sql` is missing for a view. */
function inspectTable(
  connection: Connection,
  name: string,
  sql: string | undefined,
  guessKeys: boolean,
): TableShape {
  const text = sql === undefined ? undefined : parseTable(sql);
  const rows = connection.rows<ColumnRow>(
    'SELECT name, type, "notnull", dflt_value, pk, hidden FROM pragma_table_xinfo(?)',
    name,
  );
  const key = keyOf(connection, name);
  const unmapped: string[] = [];
  const columns = rows.flatMap(
    ([column, declared, notNull, fallback, keyPlace, hidden]): ColumnShape[] => {
      const definition = text?.columns.find((candidate) => candidate.name === column);
      const facts = factsOf(declared) ?? sampledFacts(connection, name, column);
      if (!facts) {
        unmapped.push(`The column "${column}" has no known type, and holds values of several.`);
        return [];
      }
      const values = definition && enumValues(definition);
      const isRowId =
        key.length === 1 &&
        keyPlace > 0n &&
        declared.toUpperCase() === 'INTEGER' &&
        !/ROWID/i.test(text?.options ?? '');
      const shape = withoutUndefined({
        name: column,
        ...facts,
        nullable: notNull === 0n && keyPlace === 0n,
        values,
        // A row id can always be generated, but the file does not say whether the entity relies on
        // that.
        generated: (guessKeys && isRowId) || undefined,
        nativeType: declared === '' ? undefined : nativeTypeOf(declared, facts),
      });
      return [
        {
          ...shape,
          ...(hidden > 1n ? { computedDefault: 'always' } : defaultOf(connection, shape, fallback)),
        },
      ];
    },
  );
  const checks = [
    ...(text?.constraints ?? []),
    ...(text?.columns.flatMap(({ clauses }) => clauses) ?? []),
  ];
  for (const { kind, words } of checks) {
    if (kind === 'CHECK' && words[1] !== VALUES_CONSTRAINT) {
      unmapped.push(`The check ${words.at(-1)} is left to the database.`);
    }
  }
  for (const [trigger] of connection.rows<[string]>(
    "SELECT name FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ?",
    name,
  )) {
    unmapped.push(`The trigger "${trigger}" is left to the database.`);
  }
  const indexes = usefulIndexes(indexesOf(connection, name, unmapped), key);
  return withoutUndefined({
    name,
    columns,
    indexes,
    key: key.map((column) => ({ column })),
    references: referencesOf(connection, name),
    view: sql === undefined || undefined,
    unmapped: unmapped.length > 0 ? unmapped : undefined,
  });
}

function keyOf(connection: Connection, table: string): string[] {
  return connection
    .rows<[string]>('SELECT name FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk', table)
    .flat();
}

/** Infers a type from sample rows, for a column with none declared, such as a view's expression. */
function sampledFacts(
  connection: Connection,
  table: string,
  column: string,
): TypeFacts | undefined {
  const firstRows = `SELECT typeof(${doubleQuoted(column)}) AS kind FROM ${doubleQuoted(table)} LIMIT 1000`;
  const kinds = connection
    .rows<[string]>(`SELECT DISTINCT kind FROM (${firstRows}) WHERE kind <> 'null' ORDER BY 1`)
    .flat();
  const type = STORAGE_TYPES[kinds.join() === 'integer,real' ? 'real' : kinds.join() || 'text'];
  return type && { type };
}

function enumValues({ clauses }: ColumnText): string[] | undefined {
  const check = clauses.find(({ words }) => words[1] === VALUES_CONSTRAINT)?.words.at(-1);
  return check === undefined
    ? undefined
    : itemsOf(wordsOf(check.slice(1, -1)).at(-1) ?? '()').map(([value = '']) => unquoted(value));
}

function defaultOf(
  connection: Connection,
  column: ColumnShape,
  sql: string | null,
): Partial<ColumnShape> {
  if (sql === null || /^null$/i.test(sql)) return {};
  if (!LITERAL.test(sql)) return { computedDefault: clockOf(column.type, sql) ?? 'other' };
  try {
    const [raw] = connection.rows(`SELECT ${sql}`).flat();
    const { decode } = codecOf(column);
    const value = tryCoerce(column, decode ? decode(raw as never) : String(raw));
    if (value !== undefined) return { default: toJsonValue(column, value) };
  } catch {
    // SQLite takes any default for any column, so this one is not a value of the column's type.
  }
  return { computedDefault: 'other' };
}

export function indexesOf(
  connection: Connection,
  table: string,
  unmapped: string[] = [],
): IndexShape[] {
  const rows = connection.rows<[string, bigint, bigint]>(
    `SELECT name, "unique", partial FROM pragma_index_list(?) WHERE origin <> 'pk' ORDER BY seq DESC`,
    table,
  );
  return rows.flatMap(([name, unique, partial]) => {
    if (name.endsWith(ORDER_SUFFIX)) return [];
    const columns = connection
      .rows<[string | null]>('SELECT name FROM pragma_index_info(?) ORDER BY seqno', name)
      .flat();
    if (partial === 0n && !columns.includes(null)) {
      return [{ name, columns: columns as string[], unique: unique > 0n }];
    }
    unmapped.push(`The index "${name}" is partial or on an expression.`);
    return [];
  });
}

function referencesOf(connection: Connection, table: string): ReferenceShape[] {
  const rows = connection.rows<KeyRow>(
    'SELECT id, "table", "from", "to", on_update, on_delete FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq',
    table,
  );
  return [...new Set(rows.map(([id]) => id))].map((id) => {
    const parts = rows.filter((row) => row[0] === id);
    const [, written, , to, onUpdate, onDelete] = parts[0] as KeyRow;
    const target =
      connection.rows<[string]>(
        'SELECT name FROM sqlite_schema WHERE name = ? COLLATE NOCASE',
        written,
      )[0]?.[0] ?? written;
    const spelled = (column: string | null): string =>
      connection.rows<[string]>(
        'SELECT name FROM pragma_table_info(?) WHERE name = ? COLLATE NOCASE',
        target,
        column,
      )[0]?.[0] ?? String(column);
    return {
      columns: parts.map((part) => part[2]),
      table: target,
      targetColumns:
        to === null ? keyOf(connection, target) : parts.map((part) => spelled(part[3])),
      onDelete: ACTIONS[onDelete] ?? 'restrict',
      onUpdate: ACTIONS[onUpdate] ?? 'restrict',
    };
  });
}

import type { ReferenceAction } from '../../model/model';
import { withoutUndefined } from '../plain-shape';
import { computedDefaultOf, constantOf, readComment } from '../sql/column-notes';
import type { SqlResult, SqlStatement } from '../sql/runner';
import { usefulIndexes } from '../sql/shapes';
import type { ColumnShape, IndexShape, ReferenceShape, TableShape } from '../structure';
import { isGenerated } from './catalog';
import { literal, quote } from './literals';
import { OWN_TABLES } from './own-tables';
import { inferredFacts, normalType, ownType, unescaped } from './types';

/** The parts of a column's definition that its shape omits, and that redefining it must keep. */
export interface ColumnRecord {
  readonly collation: string | null;
  /** The `DEFAULT` clause, when it is an expression or a shape cannot hold its value. */
  readonly fallback?: string;
  readonly onUpdate?: string;
  readonly autoIncrement?: boolean;
  readonly invisible?: boolean;
  /** MariaDB keeps a column's own check as part of its definition. */
  readonly check?: string;
}

export interface LiveTable {
  readonly shape: TableShape;
  readonly records: ReadonlyMap<string, ColumnRecord>;
}

type Send = (statements: readonly SqlStatement[]) => Promise<SqlResult[]>;
type ColumnRow = [string, string, string, string, string | null, string, string, string | null];
type IndexRow = [string, string, string | null, unknown, string];
type CheckRow = [string, string, string, string?];
type ReferenceRow = [string, string, string, string, string, string, string, string];

const ACTIONS: Readonly<Record<string, ReferenceAction>> = {
  CASCADE: 'cascade',
  'SET NULL': 'setNull',
  'SET DEFAULT': 'setDefault',
};

/**
 * The tables of one database, or those of them that are named. `schema` is absent for the store's
 * own.
 */
export async function liveTables(
  send: Send,
  server: { readonly database: string; readonly mariadb: boolean },
  schema: string | undefined,
  names?: readonly string[],
): Promise<LiveTable[]> {
  const database = literal(schema ?? server.database);
  const where = (schemaColumn = 'table_schema', tableColumn = 'table_name'): string =>
    `WHERE ${schemaColumn} = ${database}${names ? ` AND ${tableColumn} IN (${names.map(literal).join(', ')})` : ''}`;
  const texts = [
    `SELECT table_name, table_type, table_comment, engine FROM information_schema.tables ${where()} AND table_type <> 'SEQUENCE' ORDER BY 1`,
    'SELECT table_name, column_name, column_type, is_nullable, column_default, extra, column_comment, collation_name ' +
      `FROM information_schema.columns ${where()} ORDER BY ordinal_position`,
    'SELECT table_name, index_name, column_name, non_unique, index_type ' +
      `FROM information_schema.statistics ${where()} ORDER BY seq_in_index, index_name`,
    'SELECT k.table_name, k.constraint_name, k.column_name, k.referenced_table_schema, k.referenced_table_name, ' +
      'k.referenced_column_name, r.delete_rule, r.update_rule FROM information_schema.key_column_usage k ' +
      `JOIN information_schema.referential_constraints r ON r.constraint_schema = ${database} ` +
      'AND r.constraint_name = k.constraint_name AND r.table_name = k.table_name ' +
      `${where('k.table_schema', 'k.table_name')} AND k.referenced_table_name IS NOT NULL ORDER BY k.ordinal_position`,
  ];
  // MariaDB's JSON is a long text with a check.
  if (server.mariadb) {
    texts.push(
      `SELECT table_name, check_clause, constraint_name /*M!100510 , level */ FROM information_schema.check_constraints ${where('constraint_schema')}`,
    );
  }
  const [tables, ...details] = await send(texts.map((text) => ({ text })));
  const found = (tables?.rows ?? []) as [string, string, string, string | null][];
  return found
    .filter(([name]) => (names ? names.includes(name) : !(OWN_TABLES as string[]).includes(name)))
    .map(([name, kind, comment, engine]) => {
      const [columns = [], indexes = [], references = [], checks = []] = details.map(({ rows }) =>
        rows.filter(([table]) => table === name),
      );
      const view = kind === 'VIEW';
      const unmapped =
        view || engine === 'InnoDB'
          ? []
          : [`Its engine is ${engine}, whose writes cannot be undone.`];
      const records = new Map<string, ColumnRecord>();
      const shapes = (columns as ColumnRow[]).flatMap((row) => {
        const isJson = checks.some(([, clause]) => clause === `json_valid(\`${row[1]}\`)`);
        const [shape, record] = columnFrom(
          row,
          isJson ? 'json' : normalType(row[2]),
          server.mariadb,
        );
        if (!shape) {
          unmapped.push(`The column "${row[1]}" has the type ${row[2]}, which has no counterpart.`);
        }
        records.set(row[1], {
          ...record,
          check: isJson ? undefined : checkOf(row[1], checks as CheckRow[], columns as ColumnRow[]),
        });
        return shape ? [shape] : [];
      });
      const all = indexesFrom(indexes as IndexRow[], unmapped);
      const key = all.find((index) => index.name === 'PRIMARY')?.columns ?? [];
      const shape: TableShape = withoutUndefined({
        name,
        schema,
        description: (!view && comment) || undefined,
        columns: shapes,
        key: key.map((column) => ({ column })),
        indexes: usefulIndexes(all, key),
        references: referencesFrom(references as ReferenceRow[], server.database),
        view: view || undefined,
        unmapped: unmapped.length > 0 ? unmapped : undefined,
      });
      return { shape, records };
    });
}

function columnFrom(
  row: ColumnRow,
  type: string,
  mariadb: boolean,
): [ColumnShape | undefined, ColumnRecord] {
  const [, name, , nullable, given, extra, comment, collation] = row;
  const { description, facts: noted } = readComment(comment);
  const facts = noted ?? inferredFacts(type);
  if (!facts) return [undefined, { collation }];
  const { text, expression } = defaultFrom(given, extra, mariadb);
  const isShortened =
    noted !== undefined && /^var/.test(type) && inferredFacts(type)?.maxLength !== noted.maxLength;
  const shape: ColumnShape = withoutUndefined({
    name,
    ...facts,
    nullable: nullable === 'YES',
    generated: facts.generated ?? (/auto_increment/i.test(extra) || undefined),
    default: text === undefined ? undefined : constantOf(facts, text),
    computedDefault: isGenerated(extra)
      ? 'always'
      : expression === undefined
        ? undefined
        : computedDefaultOf(facts.type, expression),
    nativeType: isShortened || type === ownType(facts) ? undefined : type,
    description,
  });
  const unheld =
    text === undefined || shape.default !== undefined ? undefined : mariadb ? given : literal(text);
  const fallback =
    expression === undefined
      ? unheld
      : /^current_t/i.test(expression)
        ? expression
        : `(${expression})`;
  const record: ColumnRecord = {
    collation,
    fallback: fallback ? `DEFAULT ${fallback}` : undefined,
    onUpdate: /on update [^\s,]+/i.exec(extra)?.[0],
    autoIncrement: /auto_increment/i.test(extra),
    invisible: /invisible/i.test(extra),
  };
  return [shape, record];
}

/** A column's own check is named after it, and keeps that name when the column is renamed. */
function checkOf(
  column: string,
  checks: readonly CheckRow[],
  columns: readonly ColumnRow[],
): string | undefined {
  const owner = ([, clause, name]: CheckRow): string | undefined => {
    const mentioned = columns.map((row) => row[1]).filter((each) => clause.includes(quote(each)));
    return mentioned.includes(name) ? name : mentioned[0];
  };
  return checks.find((check) => check[3] === 'Column' && owner(check) === column)?.[1];
}

/**
 * Parses a column's default, which MariaDB reports as SQL, and MySQL as bare text for a constant.
 */
function defaultFrom(
  given: string | null,
  extra: string,
  mariadb: boolean,
): { text?: string; expression?: string } {
  if (given === null || (mariadb && given === 'NULL')) return {};
  if (!mariadb && !extra.includes('DEFAULT_GENERATED')) return { text: given };
  const quoted = /^(?:_\w+)?'((?:[^'\\]|''|\\.)*)'$/s.exec(mariadb ? given : unescaped(given))?.[1];
  if (quoted !== undefined) return { text: unescaped(quoted) };
  return /^(-?[\d.]+(e[+-]?\d+)?|b'[01]')$/i.test(given) ? { text: given } : { expression: given };
}

function indexesFrom(rows: readonly IndexRow[], unmapped: string[]): IndexShape[] {
  return [...new Set(rows.map(([, name]) => name))].flatMap((name) => {
    const parts = rows.filter((row) => row[1] === name);
    if (
      parts.every(([, , column, , kind]) => column !== null && ['BTREE', 'HASH'].includes(kind))
    ) {
      return [
        {
          name,
          columns: parts.map((part) => part[2] as string),
          unique: Number(parts[0]?.[3]) === 0,
        },
      ];
    }
    unmapped.push(`The index "${name}" is not a plain index of columns.`);
    return [];
  });
}

function referencesFrom(rows: readonly ReferenceRow[], database: string): ReferenceShape[] {
  return [...new Set(rows.map(([, name]) => name))].map((name) => {
    const parts = rows.filter((row) => row[1] === name);
    const [, , , schema, table, , onDelete, onUpdate] = parts[0] as ReferenceRow;
    return withoutUndefined({
      name,
      columns: parts.map((part) => part[2]),
      table,
      schema: schema === database ? undefined : schema,
      targetColumns: parts.map((part) => part[5]),
      onDelete: ACTIONS[onDelete] ?? 'restrict',
      onUpdate: ACTIONS[onUpdate] ?? 'restrict',
    });
  });
}

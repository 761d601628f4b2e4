import { withoutUndefined } from '../plain-shape';
import { computedDefaultOf, constantOf, readComment } from '../sql/column-notes';
import { usefulIndexes } from '../sql/shapes';
import type { ColumnShape, IndexShape, TableName, TableShape } from '../structure';
import { isGenerated } from './catalog';
import type { Connection } from './connection';
import { inferredFacts, ownType } from './types';
import { plainValue } from './values';

/** An index that was made by `CREATE INDEX`, and not by a constraint. */
export interface NamedIndex extends IndexShape {
  readonly name: string;
  readonly comment?: string;
}

export interface LiveTable {
  readonly shape: TableShape;
  /** The SQL of the defaults that a shape cannot hold, by column. */
  readonly defaults: ReadonlyMap<string, string>;
  /** Includes the redundant indexes that the shape leaves out. */
  readonly namedIndexes: readonly NamedIndex[];
  /** Whether recreating the table from its shape would lose something. */
  readonly irreplaceable: boolean;
}

type ColumnRow = [string, string, string, string, boolean, string | null, string | null];
type ConstraintRow = [string, string, string, string[], string | null, string[]];
type IndexRow = [string, string, string, boolean, string, string | null];

const HERE = 'WHERE database_name = current_database()';
const QUERIES = [
  `SELECT schema_name, table_name, comment, sql FROM duckdb_tables() ${HERE} UNION ALL ` +
    `SELECT schema_name, view_name, comment, NULL FROM duckdb_views() ${HERE} AND NOT internal ORDER BY 1, 2`,
  'SELECT schema_name, table_name, column_name, data_type, is_nullable, column_default, comment ' +
    `FROM duckdb_columns() ${HERE} AND NOT internal ORDER BY column_index`,
  'SELECT schema_name, table_name, constraint_type, constraint_column_names, referenced_table, referenced_column_names ' +
    `FROM duckdb_constraints() ${HERE} AND constraint_type <> 'NOT NULL' ORDER BY constraint_index`,
  `SELECT schema_name, table_name, index_name, is_unique, sql, comment FROM duckdb_indexes() ${HERE} ORDER BY index_name`,
];
const NAME = /"(?:[^"]|"")*"|[\p{L}\w$]+/gu;

export async function liveTables(
  connection: Connection,
  asked?: readonly TableName[],
): Promise<LiveTable[]> {
  const results: unknown[][][] = [];
  for (const query of QUERIES) {
    results.push((await connection.rows(query)).map((row) => row.map(plainValue)));
  }
  const [tables = [], ...details] = results;
  return (tables as [string, string, string | null, string | null][]).flatMap(
    ([schema, name, comment, sql]) => {
      const isThis = (other: TableName): boolean =>
        `${other.schema ?? 'main'}\0${other.name}`.toLowerCase() ===
        `${schema}\0${name}`.toLowerCase();
      const address = asked
        ? asked.find(isThis)
        : { name, schema: schema === 'main' ? undefined : schema };
      if (!address) return [];
      const [columns, constraints, indexes] = details.map((rows) =>
        rows.filter((row) => row[0] === schema && row[1] === name),
      ) as [ColumnRow[], ConstraintRow[], IndexRow[]];
      const unmapped: string[] = [];
      const defaults = new Map<string, string>();
      const ofKind = (kind: string): ConstraintRow[] =>
        constraints.filter((row) => row[2] === kind);
      const key = ofKind('PRIMARY KEY')[0]?.[3] ?? [];
      const shapes = columns.flatMap((row) => columnFrom(row, sql, defaults, unmapped));
      const namedIndexes = indexes.flatMap((row) => indexFrom(row, unmapped));
      const allIndexes = [
        ...ofKind('UNIQUE').map((row) => ({ columns: row[3], unique: true })),
        ...namedIndexes.map((index) => ({
          name: index.name,
          columns: index.columns,
          unique: index.unique,
        })),
      ];
      const shape: TableShape = withoutUndefined({
        name: address.name,
        schema: address.schema,
        description: comment || undefined,
        columns: shapes,
        key: key.map((column) => ({ column })),
        indexes: usefulIndexes(allIndexes, key),
        references: ofKind('FOREIGN KEY').map(([, , , from, table, targetColumns]) =>
          withoutUndefined({
            columns: from,
            table: table as string,
            schema: address.schema,
            targetColumns,
          }),
        ),
        view: sql === null || undefined,
        unmapped: unmapped.length > 0 ? unmapped : undefined,
      });
      const irreplaceable =
        unmapped.length + shape.references.length + ofKind('CHECK').length > 0 ||
        shapes.some(({ computedDefault }) => computedDefault === 'always') ||
        / COLLATE | USING COMPRESSION /.test(sql ?? ' COLLATE ');
      return [{ shape, defaults, namedIndexes, irreplaceable }];
    },
  );
}

function columnFrom(
  [, , name, type, nullable, fallback, comment]: ColumnRow,
  tableSql: string | null,
  defaults: Map<string, string>,
  unmapped: string[],
): ColumnShape[] {
  const { description, facts = inferredFacts(type) } = readComment(comment ?? '');
  if (!facts) {
    unmapped.push(`The column "${name}" has the type ${type}, which has no counterpart.`);
    return [];
  }
  const expression = fallback === null || fallback === 'NULL' ? undefined : fallback;
  const [, quoted, bare] =
    /^(?:CAST\()?(?:'((?:[^']|'')*)'|(-?[\d.]+))(?: AS [^']*\))?$/.exec(expression ?? '') ?? [];
  const text = quoted?.replaceAll("''", "'") ?? bare;
  const constant = text === undefined ? undefined : constantOf(facts, text);
  const isComputed = expression !== undefined && constant === undefined;
  if (isComputed) defaults.set(name, expression);
  const counts = isComputed && expression.startsWith('nextval(');
  const computedDefault =
    isComputed && !counts ? computedDefaultOf(facts.type, expression) : undefined;
  return [
    withoutUndefined({
      name,
      ...facts,
      nullable,
      generated: facts.generated ?? (counts || undefined),
      default: constant,
      computedDefault: isGenerated(tableSql, name, type) ? 'always' : computedDefault,
      nativeType: type === ownType(facts) ? undefined : type,
      description,
    }),
  ];
}

function indexFrom([, , name, unique, sql, comment]: IndexRow, unmapped: string[]): NamedIndex[] {
  const list = / ON (?:"(?:[^"]|"")*"|[^"(])+\((.*)\);?$/s.exec(sql)?.[1] ?? '?';
  if (/^[, ]*$/.test(list.replace(NAME, ''))) {
    const columns = (list.match(NAME) ?? []).map((part) =>
      part.replace(/^"|"$/g, '').replaceAll('""', '"'),
    );
    return [{ name, columns, unique, comment: comment ?? undefined }];
  }
  unmapped.push(`The index "${name}" is not a plain index of columns.`);
  return [];
}

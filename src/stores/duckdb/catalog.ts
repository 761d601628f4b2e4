import type { ColumnModel } from '../../model/model';
import { doubleQuoted } from '../sql/dialect';
import type { TableName } from '../structure';

export interface StoredColumn {
  readonly name: string;
  readonly type: string;
  readonly generated: boolean;
}

export const CATALOG_QUERY =
  'SELECT c.schema_name, c.table_name, c.column_name, c.data_type, t.sql FROM duckdb_columns() c ' +
  'LEFT JOIN duckdb_tables() t USING (database_name, table_oid) ' +
  'WHERE c.database_name = current_database() AND NOT c.internal ORDER BY c.column_index';

const idOf = ({ schema = 'main', name }: TableName): string => `${schema}\0${name}`.toLowerCase();

/** The actual columns of each table, in the table's order. */
export class Catalog {
  private readonly tables = new Map<string, StoredColumn[]>();

  constructor(rows: readonly unknown[][]) {
    for (const [schema, table, name, type, sql] of rows as [
      string,
      string,
      string,
      string,
      string | null,
    ][]) {
      const id = idOf({ schema, name: table });
      const columns = this.tables.get(id) ?? [];
      this.tables.set(id, columns);
      columns.push({ name, type, generated: isGenerated(sql, name, type) });
    }
  }

  columns(table: TableName): readonly StoredColumn[] | undefined {
    return this.tables.get(idOf(table));
  }

  column({ entity, name }: ColumnModel): StoredColumn | undefined {
    const columns = this.columns({ name: entity.table, schema: entity.schema });
    return columns?.find((column) => column.name.toLowerCase() === name.toLowerCase());
  }
}

/** Only the table's `CREATE` statement shows whether a column is generated. */
export function isGenerated(tableSql: string | null, name: string, type: string): boolean {
  const starts = [name, doubleQuoted(name)].flatMap((spelling) => [
    `(${spelling}`,
    `, ${spelling}`,
  ]);
  return starts.some((start) => tableSql?.includes(`${start} ${type} GENERATED ALWAYS`));
}

import type { ColumnModel, EntityModel } from '../../model/model';
import type { SqlResult, SqlStatement } from '../sql/runner';

export interface StoredColumn {
  /** The type without its sizes, such as `varchar`. */
  readonly base: string;
  readonly collation: string | null;
  readonly extra: string;
}

const idOf = (...names: unknown[]): string => names.join('\0');

/**
 * The actual definitions of the entities' tables, which decide how the columns of an adopted table
 * must be compared.
 */
export class Catalog {
  private readonly tables = new Set<string>();
  private readonly triggered = new Set<string>();
  private readonly columns = new Map<string, StoredColumn>();
  private readonly indexes = new Map<string, string[]>();

  constructor(
    private readonly database: string,
    [columns, indexes, triggers]: readonly SqlResult[] = [],
  ) {
    type Found = [string, string, string, string, string | null, string];
    for (const [schema, table, name, base, collation, extra] of (columns?.rows ?? []) as Found[]) {
      this.tables.add(idOf(schema, table));
      this.columns.set(idOf(schema, table, name.toLowerCase()), { base, collation, extra });
      if (/on update/i.test(extra)) this.triggered.add(idOf(schema, table));
    }
    for (const [schema, table] of triggers?.rows ?? []) this.triggered.add(idOf(schema, table));
    for (const [schema, table, index, column] of indexes?.rows ?? []) {
      const id = idOf(schema, table, index);
      this.indexes.set(id, [...(this.indexes.get(id) ?? []), column as string]);
    }
  }

  /**
   * Uses one `SELECT` for each database, because a list of databases makes MySQL open every table
   * on the server.
   */
  static statements(database: string, entities: readonly EntityModel[]): SqlStatement[] {
    const values = [...new Set([database, ...entities.map(({ schema }) => schema ?? database)])];
    const each = (select: string): string => values.map(() => select).join(' UNION ALL ');
    const columns =
      'SELECT table_schema, table_name, column_name, data_type, collation_name, extra ' +
      'FROM information_schema.columns WHERE table_schema = ?';
    const indexes =
      'SELECT table_schema, table_name, index_name, column_name, seq_in_index ' +
      'FROM information_schema.statistics WHERE table_schema = ? AND non_unique = 0';
    const triggers =
      'SELECT event_object_schema, event_object_table FROM information_schema.triggers ' +
      "WHERE event_object_schema = ? AND action_timing = 'BEFORE' AND event_manipulation <> 'DELETE'";
    return [
      { text: each(columns), values },
      { text: `${each(indexes)} ORDER BY 5`, values },
      { text: each(triggers), values },
    ];
  }

  hasTable(name: string): boolean {
    return this.tables.has(idOf(this.database, name));
  }

  /** An `ON UPDATE` clause on a column counts as a trigger. */
  hasTriggers({ schema, table }: EntityModel): boolean {
    return this.triggered.has(idOf(schema ?? this.database, table));
  }

  column({ entity, name }: ColumnModel): StoredColumn | undefined {
    return this.columns.get(idOf(entity.schema ?? this.database, entity.table, name.toLowerCase()));
  }

  indexColumns({ schema, table }: EntityModel, index: string): string[] | undefined {
    return this.indexes.get(idOf(schema ?? this.database, table, index));
  }
}

export function isGenerated(extra: string): boolean {
  return /(VIRTUAL|STORED|PERSISTENT) GENERATED/i.test(extra);
}

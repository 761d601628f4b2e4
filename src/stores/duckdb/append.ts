import type { DuckDBConnection } from '@duckdb/node-api';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { DUCKDB_TYPES, type Append } from './column-types';
import type { DuckdbDialect } from './dialect';
import { textOf } from './values';

/**
 * Inserts rows with DuckDB's appender. It returns false and does nothing unless the entity's
 * columns match the table's exactly, and none is generated or has a time zone.
 */
export async function appendRows(
  connection: DuckDBConnection,
  { catalog }: DuckdbDialect,
  entity: EntityModel,
  rows: readonly Row[],
): Promise<boolean> {
  const stored = catalog.columns({ name: entity.table, schema: entity.schema }) ?? [];
  const fields = stored.flatMap((target) => {
    const column = entity.columns.find((candidate) => catalog.column(candidate) === target);
    // The appender would read a time in the process's zone.
    if (!column || target.generated || target.type.includes('TIME ZONE')) return [];
    return [{ property: column.property, append: appendFor(column, target.type) }];
  });
  if (fields.length !== stored.length || fields.length !== entity.columns.length) return false;
  const appender = await connection.createAppender(entity.table, entity.schema);
  try {
    for (const row of rows) {
      for (const { property, append } of fields) {
        const value = row[property] ?? null;
        if (value === null) appender.appendNull();
        else append(appender, value as never);
      }
      appender.endRow();
    }
    appender.flushSync();
  } catch (error) {
    // Without this, closing the appender would send the rejected rows again.
    appender.clear();
    throw error;
  } finally {
    appender.closeSync();
  }
  return true;
}

function appendFor(column: ColumnModel, type: string): Append {
  const { native, append } = DUCKDB_TYPES[column.type];
  if (append && type === native(column)) return append;
  return (appender, value) => appender.appendVarchar(textOf(column, value));
}

import { SetupError } from '../../../errors/setup-error';
import type { ColumnModel, ColumnType, EntityModel } from '../../../model/model';
import { withoutUndefined } from '../../plain-shape';
import type { ColumnShape, TableName, TableShape } from '../../structure';
import type { SqlColumn, SqlTable } from './driver';
import { isOwnTable, recordId, type RecordedColumn, type TableRecord } from './own-tables';

/** The size that says how many fraction digits a type keeps. */
export const FRACTION_SIZE: { readonly [Type in ColumnType]?: 'scale' | 'precision' } = {
  decimal: 'scale',
  timestamp: 'precision',
  time: 'precision',
};

/** A column that exists. */
export interface KnownColumn {
  readonly found: SqlColumn;
  /** Whether this store created it, so that it has the dialect's own type. */
  readonly isOwn: boolean;
}

/** The tables as the driver reported them at one moment, with the store's records of them. */
export class Catalog {
  private readonly tables: ReadonlyMap<string, SqlTable>;

  constructor(
    tables: readonly SqlTable[],
    private readonly records: ReadonlyMap<string, TableRecord>,
  ) {
    this.tables = new Map(tables.map((table) => [recordId(table), table]));
  }

  table(name: TableName): SqlTable | undefined {
    return this.tables.get(recordId(name));
  }

  column(table: TableName, name: string): KnownColumn | undefined {
    const columns = this.table(table)?.columns ?? [];
    // Some databases ignore the case of column names.
    const found =
      columns.find((column) => column.name === name) ??
      columns.find((column) => column.name.toLowerCase() === name.toLowerCase());
    if (!found) return undefined;
    const recorded = this.recorded(table, found.name);
    return { found, isOwn: isOwnTable(table) || (recorded !== undefined && !recorded.adopted) };
  }

  columnFor({ entity, name }: ColumnModel): KnownColumn | undefined {
    return this.column(tableNameOf(entity), name);
  }

  indexColumns(entity: EntityModel, index: string): readonly string[] | undefined {
    const table = this.table(tableNameOf(entity));
    if (table?.keyIndex === index) return table.key.map(({ column }) => column);
    return table?.indexes.find(({ name }) => name === index)?.columns;
  }

  /** The tables as migrations see them. */
  shapes(): TableShape[] {
    return [...this.tables.values()]
      .filter((table) => !isOwnTable(table))
      .map(({ keyIndex: _keyIndex, ...table }) => ({
        ...table,
        columns: table.columns.map((found) =>
          columnShapeOf(found, this.recorded(table, found.name)),
        ),
      }));
  }

  /** A column whose size is unknown might round what is written to it. */
  assertSizesKnown(entity: EntityModel): void {
    if (entity.readOnly) return;
    for (const column of entity.columns) {
      const known = this.columnFor(column);
      const size = known && FRACTION_SIZE[known.found.type];
      if (!size || known.isOwn || known.found[size] !== undefined) continue;
      throw new SetupError(
        `${entity.name}.${column.property}: the store "${entity.store}" cannot tell whether the existing column ` +
          `"${column.name}" would round its values. Make the driver's "inspect" report its "${size}", or make ` +
          'the entity read-only.',
      );
    }
  }

  private recorded(table: TableName, name: string): RecordedColumn | undefined {
    return this.records.get(recordId(table))?.columns.find((column) => column.name === name);
  }
}

function tableNameOf({ table, schema }: EntityModel): TableName {
  return { name: table, schema };
}

/** Several column types can share one SQL type, so the record says which was meant. */
function columnShapeOf(found: SqlColumn, recorded: RecordedColumn | undefined): ColumnShape {
  if (recorded) {
    const { adopted: _adopted, ...declared } = recorded;
    return { ...declared, nullable: found.nullable };
  }
  const { name, type, nullable, values, generated, computedDefault } = found;
  const facts = {
    name,
    type,
    nullable,
    values,
    generated,
    computedDefault,
    default: found.default,
  };
  return withoutUndefined({ ...facts, ...sizesOf(found) });
}

function sizesOf({ type, precision, scale, maxLength }: SqlColumn): Partial<ColumnShape> {
  const finite = (size: number | undefined): number | undefined =>
    Number.isFinite(size) ? size : undefined;
  if (type === 'decimal') return { precision: finite(precision), scale: finite(scale) };
  if (type === 'timestamp') {
    return { precision: precision !== undefined && precision >= 6 ? 6 : precision };
  }
  return type === 'string' || type === 'bytes' ? { maxLength: finite(maxLength) } : {};
}

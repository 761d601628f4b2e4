import { entityOfShape } from '../entity-of-shape';
import { digestOf } from '../records/shapes';
import type { TableShape } from '../structure';
import type { Connection } from './connection';
import { KIND, layoutOf, tableId } from './layout';
import { copyRows } from './row-changes';
import { StoredTable, type StoredRow } from './stored-table';
import { fromForeignField, Table } from './table';

const COPIED = 'copied';

/**
 * Renames every row's hash to follow the key order of `shape`. One row's new name may be another's
 * old one, so the rows are copied to a spare table and back. Names are derived from the rows'
 * fields, which makes the work safe to repeat.
 */
export async function rekey(connection: Connection, shape: TableShape): Promise<void> {
  const table = new StoredTable(connection, shape);
  const spare = new StoredTable(connection, {
    name: `storeweave_spare_${digestOf([tableId(shape)])}`,
  });
  if ((await spare.progressOf(COPIED)) === null) {
    await table.assertNoIntents();
    await spare.drop();
    await spare.syncLayout(layoutOf({ ...shape, indexes: [] }));
    await copyRows(table, spare, idBuilder(shape));
    await spare.command('HSET', 'progress', COPIED, '');
  }
  await table.drop();
  await table.syncLayout(layoutOf(shape));
  await copyRows(spare, table);
  await spare.forgetProgress(COPIED);
  await spare.drop();
}

function idBuilder(shape: TableShape): (row: StoredRow) => string {
  const table = new Table(entityOfShape(shape, KIND, KIND), '');
  return ({ fields }) => {
    const key = table.entity.key.map((column) => [
      column.property,
      fromForeignField(column, fields.get(column.name) ?? ''),
    ]);
    return table.idOf(Object.fromEntries(key) as Record<string, unknown>);
  };
}

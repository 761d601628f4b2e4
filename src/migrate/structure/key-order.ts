import { keyNames, sameNames } from '../../stores/shape-names';
import type { Store } from '../../stores/store';
import type { TableShape } from '../../stores/structure';
import type { Table } from './table';

type Keyed = Pick<TableShape, 'key'>;

/** Whether two keys differ in nothing but the order of their columns. */
export function sameKeyColumns(left: Keyed, right: Keyed): boolean {
  return sameNames(keyNames(left).sort(), keyNames(right).sort());
}

/**
 * A key that names its clustering columns also fixes a partition and a sort order, so it cannot
 * just be reordered.
 */
export function hasClustering({ key }: Keyed): boolean {
  return key.some(({ clustering }) => clustering !== undefined);
}

/** Whether the store has to move the table's rows when its key's columns change places. */
export function reorderingMovesRows(table: Table, { structure }: Store): boolean {
  if (structure.keyOrder !== 'partition') return structure.keyOrder === 'identity';
  // Indexes find rows by any column of the key, whichever of them makes the partition. A link has
  // such indexes.
  return !keyNames(table).every((name) =>
    table.indexes.some(({ columns }) => columns.includes(name)),
  );
}

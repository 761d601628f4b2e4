import { SetupError } from '../../errors/setup-error';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import { changedFacts } from '../structure/column-change';
import { hasClustering, sameKeyColumns } from '../structure/key-order';
import type { Step } from '../structure/operation';
import { columnOf, type Column, type Table } from '../structure/table';

/** Carries out one step on the table that is being reshaped. */
export type Apply = (step: Step) => Promise<void>;

/**
 * Changes the table to have the wanted columns, all nullable until the rows are written. Returns
 * false if the table's key makes that impossible.
 */
export async function loosen(apply: Apply, current: Table, wanted: Table): Promise<boolean> {
  const fits = (column: Column): Promise<boolean> =>
    apply({ kind: 'alterColumn', column }).then(
      () => true,
      (error: unknown) => {
        if (error instanceof SetupError) return false;
        throw error;
      },
    );
  if (!sameNames(keyNames(current), keyNames(wanted))) {
    if (!sameKeyColumns(current, wanted) || hasClustering(current) || hasClustering(wanted)) {
      return false;
    }
    await apply({ kind: 'reorderKey', columns: keyNames(wanted) });
  }
  for (const index of current.indexes) {
    if (!wanted.indexes.some((each) => sameIndex(each, index))) {
      await apply({ kind: 'dropIndex', index });
    }
  }
  for (const { name } of current.columns) {
    if (!columnOf(wanted, name)) await apply({ kind: 'dropColumn', name });
  }
  for (const column of wanted.columns) {
    const now = columnOf(current, column.name);
    if (now && changedFacts(now, column).length === 0) continue;
    const isKey = keyNames(wanted).includes(column.name);
    const loose = isKey ? column : { ...column, nullable: true };
    if (now && (await fits(loose))) continue;
    if (isKey) return false;
    if (now) await apply({ kind: 'dropColumn', name: column.name });
    await apply({ kind: 'addColumn', column: loose });
  }
  return true;
}

/** Adds the constraints and indexes that `loosen` left out, once the rows are in place. */
export async function tighten(apply: Apply, loose: Table, wanted: Table): Promise<void> {
  for (const column of wanted.columns) {
    const now = columnOf(loose, column.name) as Column;
    if (changedFacts(now, column).length > 0) await apply({ kind: 'alterColumn', column });
  }
  for (const index of wanted.indexes) {
    if (!loose.indexes.some((each) => sameIndex(each, index))) {
      await apply({ kind: 'addIndex', index });
    }
  }
  const { description, ttl } = wanted;
  if (loose.description !== description || loose.ttl !== ttl) {
    await apply({ kind: 'alter', description, ttl });
  }
}

import type { ColumnModel } from '../model';
import { sameColumns } from '../values/identity';
import type { EntityDraft } from './draft';

type ColumnList = readonly ColumnModel[];

/**
 * Scopes unique constraints to the tenant, indexes the referring columns, and removes duplicates.
 */
export function normalizeIndexes(entity: EntityDraft): void {
  const { tenant } = entity.roles;
  const scoped = (columns: ColumnList): ColumnList =>
    tenant ? [tenant, ...columns.filter((column) => column !== tenant)] : columns;
  const declared = entity.uniques.filter((columns) => !sameColumns(columns, entity.key));
  entity.uniques = without(declared.map(scoped), [entity.key]);
  const referring = entity.references.map((reference) => reference.from);
  entity.indexes = without([...entity.indexes, ...referring], [entity.key, ...entity.uniques]);
}

function without(lists: readonly ColumnList[], taken: readonly ColumnList[]): ColumnList[] {
  return lists.filter(
    (list, index) =>
      ![...taken, ...lists.slice(0, index)].some((other) => sameColumns(list, other)),
  );
}

import type { Unit } from '../../commit/unit';
import { SetupError } from '../../errors/setup-error';
import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { keyId, pick } from '../../model/values/identity';
import { applyOperation } from '../apply/apply-operation';
import { pagesOf, withStoredRows } from '../apply/rows';
import type { Workspace } from '../apply/workspace';
import { changedFacts } from '../structure/column-change';
import { hasClustering, sameKeyColumns } from '../structure/key-order';
import type { Step } from '../structure/operation';
import { entityOf } from '../structure/store-shape';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import { columnOf, labelOf, type Column, type Table } from '../structure/table';
import { readRows } from './files';

/** Changes the table in place where it can, so that what depends on it, and what a backup cannot hold, survives. */
export async function restoreTable(workspace: Workspace, saved: Table, path: string, lastKey?: string): Promise<void> {
  const apply = (step: Step): Promise<void> => applyOperation(workspace, { ...step, table: saved });
  await workspace.observer?.beforeRows(saved);
  const current = await workspace.find(saved);
  if (!current || !(await loosen(workspace, current, saved))) {
    if (current) await apply({ kind: 'drop' });
    await apply({ kind: 'create', definition: { ...saved, references: [] } });
  }

  workspace.log(`${labelOf(saved)}: restore the rows`);
  await mergeRows(workspace, entityOf(await workspace.get(saved)), path, lastKey);
  const loose = await workspace.get(saved);
  for (const column of saved.columns) {
    const now = columnOf(loose, column.name) as Column;
    if (changedFacts(now, column).length > 0) await apply({ kind: 'alterColumn', column });
  }
  for (const index of saved.indexes) {
    if (!loose.indexes.some((each) => sameIndex(each, index))) await apply({ kind: 'addIndex', index });
  }
  const { description, ttl } = saved;
  if (loose.description !== description || loose.ttl !== ttl) await apply({ kind: 'alter', description, ttl });
  workspace.replace({ ...(await workspace.get(saved)), entity: saved.entity, move: saved.move });
}

/** Gives the table the saved columns, with room for null until the rows are back. False if its key rules that out. */
async function loosen(workspace: Workspace, current: Table, saved: Table): Promise<boolean> {
  const apply = (step: Step): Promise<void> => applyOperation(workspace, { ...step, table: saved });
  const fits = (column: Column): Promise<boolean> =>
    apply({ kind: 'alterColumn', column }).then(
      () => true,
      (error: unknown) => {
        if (error instanceof SetupError) return false;
        throw error;
      },
    );
  if (!sameNames(keyNames(current), keyNames(saved))) {
    if (!sameKeyColumns(current, saved) || hasClustering(current) || hasClustering(saved)) return false;
    await apply({ kind: 'reorderKey', columns: keyNames(saved) });
  }
  for (const index of current.indexes) {
    if (!saved.indexes.some((each) => sameIndex(each, index))) await apply({ kind: 'dropIndex', index });
  }
  for (const { name } of current.columns) if (!columnOf(saved, name)) await apply({ kind: 'dropColumn', name });
  for (const column of saved.columns) {
    const now = columnOf(current, column.name);
    if (now && changedFacts(now, column).length === 0) continue;
    const isKey = keyNames(saved).includes(column.name);
    const loose = isKey ? column : { ...column, nullable: true };
    if (now && (await fits(loose))) continue;
    if (isKey) return false;
    if (now) await apply({ kind: 'dropColumn', name: column.name });
    await apply({ kind: 'addColumn', column: loose });
  }
  return true;
}

async function mergeRows(workspace: Workspace, entity: EntityModel, path: string, lastKey?: string): Promise<void> {
  const { coordinator } = workspace;
  coordinator.watch(entity);
  // The saved counter says how far keys were generated. Those above it were chosen, and must not move it.
  const hasCounter = lastKey !== undefined && counterOf(entity) !== undefined;
  if (hasCounter) await workspace.stores.of(entity).store.skipKeys(entity, BigInt(lastKey), {});
  const savedKeys = new Set<string>();
  for await (const rows of readRows(path, entity)) for (const row of rows) savedKeys.add(keyId(entity, row));
  // Newer rows go first, as they may hold unique values that saved ones need.
  for await (const { rows } of pagesOf(coordinator, entity)) {
    const newer = rows.filter((row) => !savedKeys.has(keyId(entity, row)));
    await coordinator.run((unit) => newer.forEach((row) => unit.delete(entity, row)));
  }
  for await (const rows of readRows(path, entity)) {
    await workspace.assertLocked();
    for await (const { part, found } of withStoredRows(coordinator, entity, rows, (row) => row)) {
      await coordinator.run((unit) => {
        if (hasCounter) unit.leaveCounters();
        for (const row of part) writeSaved(unit, entity, row, found.get(keyId(entity, row)));
      });
    }
  }
}

function writeSaved(unit: Unit, entity: EntityModel, saved: Row, now: Row | undefined): void {
  if (!now) return unit.insert(entity, saved);
  const changed = entity.columns.filter((column) => !sameValue(column, now[column.property], saved[column.property]));
  if (changed.length > 0) unit.update(entity, now, pick(changed, saved));
}

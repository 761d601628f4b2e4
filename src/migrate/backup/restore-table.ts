import type { Unit } from '../../commit/unit';
import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { keyId, pick } from '../../model/values/identity';
import { applyOperation } from '../apply/apply-operation';
import { loosen, tighten } from '../apply/reshape';
import { pagesOf, withStoredRows } from '../apply/rows';
import type { Workspace } from '../apply/workspace';
import type { Step } from '../structure/operation';
import { entityOf } from '../structure/store-shape';
import { labelOf, type Table } from '../structure/table';
import { readRows } from './files';

/** Changes the table in place where it can, so that what depends on it, and what a backup cannot hold, survives. */
export async function restoreTable(workspace: Workspace, saved: Table, path: string, lastKey?: string): Promise<void> {
  const apply = (step: Step): Promise<void> => applyOperation(workspace, { ...step, table: saved });
  await workspace.observer?.beforeRows(saved);
  const current = await workspace.find(saved);
  if (!current || !(await loosen(apply, current, saved))) {
    if (current) await apply({ kind: 'drop' });
    await apply({ kind: 'create', definition: { ...saved, references: [] } });
  }

  workspace.log(`${labelOf(saved)}: restore the rows`);
  await mergeRows(workspace, entityOf(await workspace.get(saved)), path, lastKey);
  await tighten(apply, await workspace.get(saved), saved);
  workspace.replace({ ...(await workspace.get(saved)), entity: saved.entity, move: saved.move });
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

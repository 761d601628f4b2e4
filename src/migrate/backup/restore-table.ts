import type { UnitOfWork } from '../../unit/unit-of-work';
import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { keyId, pick } from '../../model/values/identity';
import { applyOperation } from '../apply/apply-operation';
import { loosen, tighten } from '../apply/reshape';
import { pagesOf, withStoredRows } from '../apply/rows';
import type { WorkingSchema } from '../apply/working-schema';
import type { Step } from '../structure/operation';
import { entityOf } from '../structure/store-shape';
import { labelOf, type Table } from '../structure/table';
import { readRows } from './files';

/**
 * Restores a table in place where possible, to preserve the objects that depend on it and whatever
 * a backup cannot hold.
 */
export async function restoreTable(
  workingSchema: WorkingSchema,
  saved: Table,
  path: string,
  lastKey?: string,
): Promise<void> {
  const apply = (step: Step): Promise<void> =>
    applyOperation(workingSchema, { ...step, table: saved });
  await workingSchema.observer?.beforeRows(saved);
  const current = await workingSchema.find(saved);
  if (!current || !(await loosen(apply, current, saved))) {
    if (current) await apply({ kind: 'drop' });
    await apply({ kind: 'create', definition: { ...saved, references: [] } });
  }

  workingSchema.log(`${labelOf(saved)}: restore the rows`);
  await mergeRows(workingSchema, entityOf(await workingSchema.get(saved)), path, lastKey);
  await tighten(apply, await workingSchema.get(saved), saved);
  workingSchema.replace({
    ...(await workingSchema.get(saved)),
    entity: saved.entity,
    move: saved.move,
  });
}

async function mergeRows(
  workingSchema: WorkingSchema,
  entity: EntityModel,
  path: string,
  lastKey?: string,
): Promise<void> {
  const { coordinator } = workingSchema;
  coordinator.watch(entity);
  // Keys above the saved counter were supplied explicitly, so restoring them must not advance it.
  const hasCounter = lastKey !== undefined && counterOf(entity) !== undefined;
  if (hasCounter) await workingSchema.stores.of(entity).store.skipKeys(entity, BigInt(lastKey), {});
  const savedKeys = new Set<string>();
  for await (const rows of readRows(path, entity)) {
    for (const row of rows) savedKeys.add(keyId(entity, row));
  }
  // Rows that are not in the backup are deleted first, as they may hold unique values that saved
  // rows need.
  for await (const { rows } of pagesOf(coordinator, entity)) {
    const newer = rows.filter((row) => !savedKeys.has(keyId(entity, row)));
    await coordinator.run((unit) => newer.forEach((row) => unit.delete(entity, row)));
  }
  for await (const rows of readRows(path, entity)) {
    await workingSchema.assertLocked();
    for await (const { part, found } of withStoredRows(coordinator, entity, rows, (row) => row)) {
      await coordinator.run((unit) => {
        if (hasCounter) unit.leaveCounters();
        for (const row of part) writeSaved(unit, entity, row, found.get(keyId(entity, row)));
      });
    }
  }
}

function writeSaved(unit: UnitOfWork, entity: EntityModel, saved: Row, now: Row | undefined): void {
  if (!now) return unit.insert(entity, saved);
  const changed = entity.columns.filter(
    (column) => !sameValue(column, now[column.property], saved[column.property]),
  );
  if (changed.length > 0) unit.update(entity, now, pick(changed, saved));
}

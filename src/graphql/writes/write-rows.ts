import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { ownColumns } from '../../model/own-columns';
import type { SessionCore, UpdateRequest } from '../../session/session-core';
import { columnsOf, lockFor, WritePlanner } from './write-planner';

// Each mutation here ends with a flush, so that a rejected write is reported on its own field and
// middleware sees finished rows.

export function createRows(
  session: SessionCore,
  entity: EntityModel,
  items: readonly Row[],
): Promise<object[]> {
  return session.insertTrees(entity, items) ?? planCreates(session, entity, items);
}

async function planCreates(
  session: SessionCore,
  entity: EntityModel,
  items: readonly Row[],
): Promise<object[]> {
  const planner = new WritePlanner(session);
  const creates = await Promise.all(items.map((data) => planner.create(entity, data)));
  const rows = creates.map((create) => create());
  await session.flush();
  return rows;
}

export async function upsertRows(
  session: SessionCore,
  entity: EntityModel,
  items: readonly Row[],
  on?: readonly string[] | null,
): Promise<object[]> {
  const planner = new WritePlanner(session);
  const steps = await Promise.all(items.map((data) => planner.relations(entity, data)));
  const columns = items.map((data) => ({
    ...connectedKeys(entity, data, on),
    ...columnsOf(entity, data),
  }));
  const rows = await session.upsert(entity, columns, { on });
  rows.forEach((row, index) => steps[index]?.(row));
  await session.flush();
  return rows;
}

/** The referring columns that `connect` implies, since the upsert may look the row up by them. */
function connectedKeys(entity: EntityModel, data: Row, on?: readonly string[] | null): Row {
  const columns: Row = {};
  for (const relation of entity.relations.values()) {
    const key = (data[relation.property] as { connect?: Row | null } | null | undefined)?.connect;
    if (!key || relation.kind === 'manyToMany' || !relation.owning) continue;
    const own = ownColumns(relation.reference);
    relation.from.forEach((column, index) => {
      const { property, role, isKey } = column;
      // A shared column that the lookup does not need is left to `connect`, which checks it.
      const isNeeded = own.includes(column) || (on ? on.includes(property) : isKey);
      if (!role && isNeeded) columns[property] = key[relation.to[index]?.property as string];
    });
  }
  return columns;
}

export async function updateRow(
  session: SessionCore,
  entity: EntityModel,
  key: Row,
  request: UpdateRequest,
): Promise<object> {
  const row = await session.getOrFail(entity, key, lockFor(request));
  const update = await new WritePlanner(session).update(entity, row, request);
  update();
  await session.flush();
  return row;
}

export async function updateRows(
  session: SessionCore,
  entity: EntityModel,
  where: unknown,
  { data, increment }: UpdateRequest,
): Promise<number> {
  const field = Object.keys(data ?? {}).find((name) => entity.relations.has(name));
  if (field !== undefined) {
    const message = `${entity.name}.${field} cannot be written for many rows at once. Give columns, or update one row.`;
    throw new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name, field });
  }
  const count = await session.updateWhere(entity, where, { data, increment });
  await session.flush();
  return count;
}

export async function deleteRow(
  session: SessionCore,
  entity: EntityModel,
  key: Row,
  { ifVersion }: UpdateRequest,
): Promise<object> {
  const row = await session.getOrFail(entity, key);
  session.delete(row, { ifVersion });
  await session.flush();
  return row;
}

export async function deleteRows(
  session: SessionCore,
  entity: EntityModel,
  where: unknown,
): Promise<number> {
  const count = await session.deleteWhere(entity, where);
  await session.flush();
  return count;
}

export async function restoreRow(
  session: SessionCore,
  entity: EntityModel,
  key: Row,
  { ifVersion }: UpdateRequest,
): Promise<object> {
  const row = await session.getOrFail(entity, key, { withDeleted: true });
  session.restore(row, { ifVersion });
  await session.flush();
  return row;
}

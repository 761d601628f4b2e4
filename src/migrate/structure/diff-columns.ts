import type { ColumnModel } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { changedFacts, narrowingOf, servesAsIs, typeName } from './column-change';
import { hasClustering, sameKeyColumns } from './key-order';
import type { Plan } from './plan';
import { keyNames } from '../../stores/shape-names';
import { columnOf, labelOf, type Column, type Table, type TableAddress } from './table';
import { fillFor, type Wanted } from './wanted';

export function renameColumns(plan: Plan, { entity, table }: Wanted): void {
  const known = plan.find(table) as Table;
  const renames = entity.columns.flatMap((column) => {
    const from = oldNamesOf(column).find((name) => name !== column.name && columnOf(known, name));
    return from === undefined ? [] : [{ from, to: column.name }];
  });
  renameInOrder(plan, table, renames);
}

/** Makes each rename whose new name is free, or is freed by another of them. */
export function renameInOrder(
  plan: Plan,
  table: TableAddress,
  renames: readonly { from: string; to: string }[],
): void {
  const known = plan.find(table) as Table;
  const next = renames.find(({ from, to }) => columnOf(known, from) && !columnOf(known, to));
  if (!next) return;
  const { from, to } = next;
  plan.add(table, { kind: 'renameColumn', from, to }, { kind: 'renameColumn', from: to, to: from });
  const others = renames.filter((other) => other.from !== from);
  renameInOrder(plan, table, others);
}

/**
 * Puts the key in the entity's order, and says whether the table can be changed in place at all.
 */
export function alignKey(plan: Plan, { entity, table }: Wanted): boolean {
  const known = plan.find(table) as Table;
  const describe = ({ key }: Table): string =>
    key
      .map(({ column, clustering }) => (clustering ? `${column} ${clustering}` : column))
      .join(', ');
  if (describe(known) === describe(table)) return true;
  if (sameKeyColumns(known, table) && !hasClustering(known) && !hasClustering(table)) {
    plan.add(
      table,
      { kind: 'reorderKey', columns: keyNames(table) },
      { kind: 'reorderKey', columns: keyNames(known) },
    );
    return true;
  }
  plan.obstacles.push(
    known.key.length === 0
      ? `${labelOf(table)} has no key. Give ${entity.name} { managed: false, readOnly: true }.`
      : `${labelOf(table)}: its key is (${describe(known)}), and that of ${entity.name} is (${describe(table)}). ` +
          'If a key column was renamed, give it "oldName". Otherwise give the entity a new table, and copy the rows in a migration.',
  );
  return false;
}

export function addAndAlterColumns(plan: Plan, { entity, table }: Wanted): void {
  const known = plan.find(table) as Table;
  for (const [position, column] of table.columns.entries()) {
    const model = entity.columns[position] as ColumnModel;
    const old = columnOf(known, column.name);
    if (old) {
      alterColumn(plan, table, old, column, model);
      continue;
    }
    noteLikelyRename(plan, known, table, model);
    plan.add(
      table,
      { kind: 'addColumn', column, fill: fillFor(model) },
      { kind: 'dropColumn', name: column.name },
    );
  }
}

function alterColumn(
  plan: Plan,
  table: Table,
  old: Column,
  column: Column,
  model: ColumnModel,
): void {
  if (changedFacts(old, column).length === 0) return;
  const becomesRequired = old.nullable === true && !column.nullable;
  const fill = becomesRequired ? fillFor(model) : undefined;
  const narrowing =
    narrowingOf(old, column) ??
    (becomesRequired && fill === undefined
      ? 'becomes required, with no default for rows that have null'
      : undefined);
  // An entity may be stricter than a table that it adopts, since it validates its own writes.
  const isTolerated =
    old.inherited &&
    narrowing !== undefined &&
    servesAsIs(becomesRequired ? { ...old, nullable: false } : old, column);
  plan.add(
    table,
    { kind: 'alterColumn', column, fill },
    {
      kind: 'alterColumn',
      column: old,
      fill: column.nullable && !old.nullable ? old.default : undefined,
    },
    {
      optional: isTolerated === true || servesAsIs(old, column),
      surplus: isTolerated,
      loss: narrowing && `${labelOf(table)}: "${column.name}" ${narrowing}`,
    },
  );
}

function noteLikelyRename(plan: Plan, known: Table, table: Table, added: ColumnModel): void {
  const neverManaged = known.entity === undefined;
  const gone = known.columns.filter(
    (old) =>
      !columnOf(table, old.name) &&
      (!old.foreign || neverManaged) &&
      typeName(old) === typeName(added),
  );
  if (gone.length === 0) return;
  const names = gone.map(({ name }) => JSON.stringify(name));
  plan.likelyRenames.push({
    table,
    longGone: gone.every(({ unused }) => unused),
    advice:
      `${labelOf(table)}: ${names.join(' or ')} is gone and "${added.name}" is new. If it was renamed, ` +
      `add { oldName: ${names[0]} } to ${added.entity.name}.${added.property}.`,
  });
}

/** Whether an insert that leaves the column out is refused. */
export function needsValue({ nullable, default: given, generated, kept }: Column): boolean {
  return !nullable && !generated && (given ?? kept?.default ?? kept?.computedDefault) === undefined;
}

export function dropColumns(plan: Plan, { table }: Wanted): void {
  for (const old of (plan.find(table) as Table).columns) {
    if (old.foreign || columnOf(table, old.name)) continue;
    plan.add(
      table,
      { kind: 'dropColumn', name: old.name },
      { kind: 'addColumn', column: old, fill: old.default },
      {
        surplus: true,
        optional: true,
        loss: `${labelOf(table)}: no property uses the column "${old.name}"`,
      },
    );
  }
}

import type { Plan } from './plan';
import { addressOf, columnOf, labelOf, sameName, sameReference, sameTable, targetOf, type Table } from './table';
import { addressesOf, type Wanted } from './wanted';

/** Tables that no entity maps under their present address. */
export function orphansOf(plan: Plan, all: readonly Wanted[]): Table[] {
  return plan.tables.filter(
    (table) => !table.move && !all.some((wanted) => sameTable(wanted.table, table, plan.databaseOf)),
  );
}

/** Brings the entity's rows to its address, if they are under another name or in another store. */
export function relocate(plan: Plan, wanted: Wanted, all: readonly Wanted[]): void {
  const { table } = wanted;
  const present = plan.find(table);
  if (present && !present.move) return;
  const source = sourceOf(plan, wanted, all);
  if (!source) {
    if (present?.move === 'left') {
      plan.obstacles.push(`${labelOf(table)}: its rows were moved to another store. Run the code that has it there.`);
    }
    return;
  }
  const { name, schema } = table;
  const moves = plan.databaseOf(source.store) !== plan.databaseOf(table.store);
  const store = moves ? source.store : table.store;
  if (moves) {
    detach(plan, source);
    plan.tables = plan.tables.filter((other) => !(other.move && sameTable(other, table, plan.databaseOf)));
    plan.add(source, { kind: 'moveTo', store: table.store }, { kind: 'moveTo', store });
  }
  if (!sameName(source, table)) {
    const from = { name: source.name, schema: source.schema };
    plan.add({ ...from, store: table.store }, { kind: 'rename', to: { name, schema } }, { kind: 'rename', to: from });
  }
}

function sourceOf(plan: Plan, wanted: Wanted, all: readonly Wanted[]): Table | undefined {
  const { entity, table } = wanted;
  const orphans = orphansOf(plan, all);
  const names = addressesOf(wanted).map(({ name }) => name);
  const isHere = (other: Table): boolean => plan.databaseOf(other.store) === plan.databaseOf(table.store);
  const isEntity = (other: Table): boolean =>
    other.entity !== undefined && [entity.name, entity.oldName].includes(other.entity);
  // A table that Storeweave never touched may share a name by chance.
  const looksLikeIt = (other: Table): boolean =>
    other.columns.every(({ name }) => columnOf(table, name)) ||
    table.columns.every(({ name }) => columnOf(other, name));
  return (
    orphans.find(
      (other) => isHere(other) && other.name === entity.oldName && other.schema === table.schema && !other.entity,
    ) ??
    orphans.find((other) => isHere(other) && names.includes(other.name) && other.schema === table.schema) ??
    orphans.find((other) => other.entity !== undefined && other.entity === entity.oldName) ??
    orphans.find((other) => isEntity(other) && (names.includes(other.name) || !isHere(other))) ??
    orphans.find((other) => !isHere(other) && names.includes(other.name) && looksLikeIt(other)) ??
    (entity.origin === 'link' ? orphans.find((other) => linksTheSame(plan, other, table)) : undefined)
  );
}

/** A link that Storeweave made takes its name and store from its two ends, so it follows them. */
function linksTheSame(plan: Plan, old: Table, link: Table): boolean {
  const ends = (table: Table): string => JSON.stringify(table.references.map((each) => each.table).sort());
  const isMade = old.entity?.endsWith('Link') === true && old.columns.length === link.columns.length;
  const followsRename = plan.changes.some(
    ({ operation }) => operation.kind === 'rename' && link.references.some(({ table }) => table === operation.to.name),
  );
  return isMade && followsRename && ends(old) === ends(link);
}

/** The rows that stay behind must neither hold on to their parents nor stand in as parents. */
function detach(plan: Plan, moving: Table): void {
  for (const table of plan.tables) {
    const isMoving = sameTable(table, moving, plan.databaseOf);
    for (const reference of table.references) {
      if (!isMoving && !sameTable(targetOf(reference), moving, plan.databaseOf)) continue;
      if (!plan.find(table)?.references.some((each) => sameReference(each, reference, plan.databaseOf))) continue;
      plan.add(table, { kind: 'dropReference', reference }, { kind: 'addReference', reference });
    }
  }
}

export function createTable(plan: Plan, { entity, table }: Wanted, all: readonly Wanted[]): void {
  const alike = orphansOf(plan, all).find(
    (old) =>
      old.entity === entity.name ||
      (old.entity !== undefined &&
        old.columns.length > 1 &&
        old.columns.every(({ name, type }) => columnOf(table, name)?.type === type)),
  );
  if (alike) {
    const remedy =
      entity.origin === 'link'
        ? `give the relation { link: ${JSON.stringify(alike.name)} }`
        : `add { oldName: ${JSON.stringify(alike.name)} } to ${entity.name}`;
    plan.likelyRenames.push({
      table: addressOf(alike),
      longGone: alike.unused ?? false,
      advice: `${labelOf(alike)} is gone and ${labelOf(table)} is new. If it was renamed, ${remedy}.`,
    });
  }
  plan.add(table, { kind: 'create', definition: { ...table, references: [] } }, { kind: 'drop' });
}

/** Only tables that an entity once had are dropped, and never one that may be its entity's under another spelling. */
export function dropTables(plan: Plan, all: readonly Wanted[]): void {
  const gone = orphansOf(plan, all).filter(
    (old) =>
      old.entity !== undefined &&
      !all.some(
        ({ table }) =>
          table.name.toLowerCase() === old.name.toLowerCase() &&
          table.entity === old.entity &&
          table.store === old.store,
      ),
  );
  const facts = { surplus: true, optional: true };
  for (const table of gone) {
    for (const reference of table.references) {
      const loss = `${labelOf(table)}: no entity uses this table`;
      plan.add(table, { kind: 'dropReference', reference }, { kind: 'addReference', reference }, { ...facts, loss });
    }
  }
  for (const table of gone) {
    const undo = { kind: 'create', definition: { ...table, references: [] } } as const;
    plan.add(table, { kind: 'drop' }, undo, { ...facts, loss: `${labelOf(table)}: no entity uses this table` });
  }
}

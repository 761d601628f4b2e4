import type { TableName } from '../../stores/structure';
import type { Plan } from './plan';
import {
  addressOf,
  columnOf,
  labelOf,
  sameName,
  sameReference,
  sameTable,
  targetOf,
} from './table';
import type { Table, TableAddress } from './table';
import { addressesOf, type Wanted } from './wanted';

/** Tables that no entity maps under their present address. */
export function orphansOf(plan: Plan, all: readonly Wanted[]): Table[] {
  return plan.tables.filter(
    (table) =>
      !table.move && !all.some((wanted) => sameTable(wanted.table, table, plan.databaseOf)),
  );
}

/**
 * Plans a rename or a move for each entity whose rows are under another name or in another store.
 */
export function relocateAll(plan: Plan, all: readonly Wanted[]): void {
  const waiting = all.filter(({ entity, table }) => entity.managed && !holdsRows(plan, table));
  const sources = new Map(
    all.map((wanted) => [wanted, wanted.entity.managed && currentTableOf(plan, wanted, all)]),
  );
  // The list grows, since an entity that gives up a name makes room for the one that takes it.
  for (const wanted of waiting) {
    const source = sources.get(wanted);
    if (source && !holdsRows(plan, wanted.table)) {
      relocate(plan, source, wanted.table);
      const next = all.find(({ table }) => sameTable(table, source, plan.databaseOf));
      if (next && next !== wanted) waiting.push(next);
    } else if (plan.find(wanted.table)?.move === 'left' && !source) {
      plan.obstacles.push(
        `${labelOf(wanted.table)}: its rows were moved to another store. Run the code that has it there.`,
      );
    }
  }
}

function holdsRows(plan: Plan, address: TableAddress): boolean {
  const table = plan.find(address);
  return table !== undefined && !table.move;
}

/** The table that has the entity's rows before any is renamed or moved, if there is one. */
export function currentTableOf(
  plan: Plan,
  wanted: Wanted,
  all: readonly Wanted[],
): Table | undefined {
  if (holdsRows(plan, wanted.table) && !isGivenUp(plan, wanted, all)) {
    return plan.find(wanted.table);
  }
  const formerOwner = all.find((other) => takesTableOf(plan, wanted, other));
  return sourceOf(plan, wanted, all) ?? (formerOwner && plan.find(formerOwner.table));
}

/**
 * Whether the table at this entity's address belongs to another entity, which names it as its old
 * table and has no other.
 */
function isGivenUp(
  plan: Plan,
  wanted: Wanted,
  all: readonly Wanted[],
  seen: readonly Wanted[] = [],
): boolean {
  return all.some(
    (other) =>
      !seen.includes(other) &&
      takesTableOf(plan, other, wanted) &&
      (holdsRows(plan, other.table)
        ? isGivenUp(plan, other, all, [...seen, wanted])
        : !sourceOf(plan, other, all) && !plan.find(other.table)),
  );
}

function takesTableOf(plan: Plan, taker: Wanted, owner: Wanted): boolean {
  const table = plan.find(owner.table);
  if (taker === owner || !taker.entity.managed || !owner.entity.managed || !table || table.move) {
    return false;
  }
  return addressesOf(taker).some((address) => sameTable(address, table, plan.databaseOf));
}

export function renameTable(plan: Plan, table: TableAddress, { name, schema }: TableName): void {
  const from = { name: table.name, schema: table.schema };
  plan.add(table, { kind: 'rename', to: { name, schema } }, { kind: 'rename', to: from });
}

function relocate(plan: Plan, source: Table, table: Table): void {
  const moves = plan.databaseOf(source.store) !== plan.databaseOf(table.store);
  const store = moves ? source.store : table.store;
  if (moves) {
    detach(plan, source);
    plan.tables = plan.tables.filter(
      (other) => !(other.move && sameTable(other, table, plan.databaseOf)),
    );
    plan.add(source, { kind: 'moveTo', store: table.store }, { kind: 'moveTo', store });
  }
  if (!sameName(source, table)) renameTable(plan, { ...source, store: table.store }, table);
}

function sourceOf(plan: Plan, wanted: Wanted, all: readonly Wanted[]): Table | undefined {
  const { entity, table } = wanted;
  const orphans = orphansOf(plan, all);
  const names = addressesOf(wanted).map(({ name }) => name);
  const isHere = (other: Table): boolean =>
    plan.databaseOf(other.store) === plan.databaseOf(table.store);
  const isEntity = (other: Table): boolean =>
    other.entity !== undefined && [entity.name, entity.oldName].includes(other.entity);
  // A table that Storeweave never touched may share a name by chance.
  const looksLikeIt = (other: Table): boolean =>
    other.columns.every(({ name }) => columnOf(table, name)) ||
    table.columns.every(({ name }) => columnOf(other, name));
  return (
    orphans.find(
      (other) =>
        isHere(other) &&
        other.name === entity.oldName &&
        other.schema === table.schema &&
        !other.entity,
    ) ??
    orphans.find(
      (other) => isHere(other) && names.includes(other.name) && other.schema === table.schema,
    ) ??
    orphans.find((other) => other.entity !== undefined && other.entity === entity.oldName) ??
    orphans.find((other) => isEntity(other) && (names.includes(other.name) || !isHere(other))) ??
    orphans.find((other) => !isHere(other) && names.includes(other.name) && looksLikeIt(other))
  );
}

/**
 * Drops the references to and from a moving table, so that the rows left behind constrain nothing.
 */
function detach(plan: Plan, moving: Table): void {
  for (const table of plan.tables) {
    const isMoving = sameTable(table, moving, plan.databaseOf);
    for (const reference of table.references) {
      if (!isMoving && !sameTable(targetOf(reference), moving, plan.databaseOf)) continue;
      if (
        !plan
          .find(table)
          ?.references.some((each) => sameReference(each, reference, plan.databaseOf))
      ) {
        continue;
      }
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
  const isNoted = (old: Table): boolean =>
    plan.likelyRenames.some((each) => labelOf(each.table) === labelOf(old));
  if (alike && !(entity.origin === 'link' && isNoted(alike))) {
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

/**
 * Drops the tables that an entity once had and none has now. A table is kept if its name differs
 * from its entity's table only in case, since the two may be the same table.
 */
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
      plan.add(
        table,
        { kind: 'dropReference', reference },
        { kind: 'addReference', reference },
        { ...facts, loss },
      );
    }
  }
  for (const table of gone) {
    const undo = { kind: 'create', definition: { ...table, references: [] } } as const;
    plan.add(table, { kind: 'drop' }, undo, {
      ...facts,
      loss: `${labelOf(table)}: no entity uses this table`,
    });
  }
}

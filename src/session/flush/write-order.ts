import { groupBy } from '../../query/lists';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { inDependencyOrder, type Dependency } from './dependency-order';
import { rowAfter, type Write } from './write';

type Columns = readonly ColumnModel[];

/** Finds the write that acquires, or releases, a value of a key or a unique constraint. */
class WritesByValue {
  private readonly lists = new Map<Columns, Map<string, Write>>();

  put(list: Columns, id: string | undefined, write: Write): void {
    if (id !== undefined) {
      this.lists.set(list, (this.lists.get(list) ?? new Map<string, Write>()).set(id, write));
    }
  }

  find(list: Columns, columns: Columns, row: Row | undefined): Write | undefined {
    const writes = this.lists.get(list);
    return writes?.get(idIn(columns, row) ?? '');
  }
}

function idIn(columns: Columns, row: Row | undefined): string | undefined {
  return row && columns.every(({ property }) => row[property] != null)
    ? idOf(columns, row)
    : undefined;
}

/** A shortcut for inserts whose entities already come parents first: one wave for each entity. */
function insertWaves(writes: readonly Write[]): Write[][] | undefined {
  if (!writes.every(({ kind }) => kind === 'insert')) return undefined;
  const groups = groupBy(writes, ({ entry }) => entry.entity);
  return followParents(groups) ? [...groups.values()] : undefined;
}

/** Whether each entity comes after all those among them that it refers to. */
export function followParents(groups: ReadonlyMap<EntityModel, unknown>): boolean {
  const placed = new Set<EntityModel>();
  for (const entity of groups.keys()) {
    if (entity.references.some(({ target }) => groups.has(target) && !placed.has(target))) {
      return false;
    }
    placed.add(entity);
  }
  return true;
}

/**
 * Parents come before their children, and a unique value is given up before it is taken. Deletes go
 * as late as they can, so that their cascades see every other change.
 */
export function inWriteOrder(writes: readonly Write[]): Iterable<Write[]> {
  if (writes.length === 1) return [[...writes]];
  const waves = insertWaves(writes);
  if (waves) return waves;
  const steps = writes.map((write) => ({
    write,
    before: write.kind === 'insert' ? undefined : write.entry.row,
    after: write.kind === 'delete' ? undefined : rowAfter(write),
  }));
  const acquiring = new WritesByValue();
  const releasing = new WritesByValue();
  for (const { write, before, after } of steps) {
    const { key, uniques } = write.entry.entity;
    for (const list of write.kind === 'insert' ? [key] : [key, ...uniques]) {
      const from = idIn(list, before);
      const to = idIn(list, after);
      if (from === to) continue;
      releasing.put(list, from, write);
      acquiring.put(list, to, write);
    }
  }

  const dependencies: Dependency<Write>[] = [];
  for (const { write, before, after } of steps) {
    const { key, uniques, references } = write.entry.entity;
    for (const list of [key, ...uniques]) {
      const releaser = releasing.find(list, list, after);
      if (releaser) dependencies.push({ node: write, on: releaser });
    }
    for (const { from, target } of write.kind === 'delete' ? [] : references) {
      const parent = acquiring.find(target.key, from, after);
      const nullable = from.filter((column) => column.nullable);
      const breakCycle = (): void => {
        write.postponed = [...(write.postponed ?? []), ...nullable];
      };
      if (parent) {
        dependencies.push({
          node: write,
          on: parent,
          breakCycle: nullable.length > 0 ? breakCycle : undefined,
        });
      }
      const moved = idIn(from, before) !== idIn(from, after);
      for (const row of [moved ? before : undefined, parent ? undefined : after]) {
        const leaving = releasing.find(target.key, from, row);
        if (leaving) dependencies.push({ node: leaving, on: write });
      }
    }
  }
  return inDependencyOrder(writes, dependencies, ({ action }) => action === 'delete');
}

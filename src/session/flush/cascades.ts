import { groupBy } from '../../query/lists';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, Reference, Row } from '../../model/model';
import { ownColumns } from '../../model/own-columns';
import { sameValue } from '../../model/values/compare';
import { idOf, pick } from '../../model/values/identity';
import { storableValue } from '../../model/values/storable';
import { and, EVERYTHING, sameAs, type Filter } from '../../query/filter';
import { startingValue } from '../tracking/new-rows';
import { instancesOf, type Entry } from '../tracking/entry';
import type { FlushParts } from './parts';
import { inDependencyOrder, type Dependency } from './dependency-order';
import { rowsToWrite } from './rows-to-write';
import type { ChangeSetWriter } from './change-set-writer';
import { rowAfter, type Write } from './write';

/** Carries out `onDelete` and `onUpdate`, in whichever stores the children live. */
export class Cascades {
  constructor(
    private readonly parts: FlushParts,
    private readonly changeSetWriter: ChangeSetWriter,
  ) {}

  /**
   * Deletes rows for good, children first. The commit refuses the unit if a restricting child is
   * left.
   */
  async delete(roots: readonly Write[]): Promise<void> {
    const deleting = new Map(roots.map((write) => [write.entry, write]));
    const released: [Entry, Reference][] = [];
    await this.traverse([...deleting.keys()], async (reference, parents) => {
      if (reference.onDelete === 'restrict' || reference.onDelete === 'ignore') return [];
      const children = (await this.childrenOf(reference, parents)).filter(
        (child) => !deleting.has(child),
      );
      for (const entry of children) {
        if (reference.onDelete !== 'cascade') released.push([entry, reference]);
        else deleting.set(entry, { kind: 'delete', action: 'delete', entry, values: {} });
      }
      return reference.onDelete === 'cascade' ? children : [];
    });
    await this.runBeforeDeletes(deleting.keys());
    const updates = released
      .filter(([child]) => !deleting.has(child))
      .map(([child, reference]) => followUp(child, replacementFor(reference, reference.onDelete)));
    const writes = [...deleting.values()];
    await this.changeSetWriter.check([...updates, ...writes]);
    this.changeSetWriter.stage(updates);
    for (const wave of inDependencyOrder(writes, this.childrenFirst(deleting))) {
      for (const group of groupBy(wave, ({ entry }) => entry.entity).values()) {
        this.changeSetWriter.stage(group);
      }
    }
  }

  /** The writes to children that `onUpdate` calls for when these writes change a key. */
  async followKeys(writes: readonly Write[]): Promise<Write[]> {
    const moving = new Map(writes.filter(changesKey).map((write) => [write.entry, write]));
    const followers: Write[] = [];
    await this.traverse([...moving.keys()], async (reference, parents) => {
      const { from, to, onUpdate } = reference;
      if (onUpdate === 'restrict' || onUpdate === 'ignore') return [];
      const moved = new Map(
        parents.map((parent) => [parent.id, rowAfter(moving.get(parent) as Write)]),
      );
      const next: Entry[] = [];
      for (const child of await this.childrenOf(
        reference,
        parents,
        EVERYTHING,
        reference.entity.columns,
      )) {
        const parent = moved.get(idOf(from, child.row)) as Row;
        const key = Object.fromEntries(
          from.map(({ property }, index) => [property, parent[to[index]?.property ?? '']]),
        );
        const write = followUp(
          child,
          onUpdate === 'cascade' ? key : replacementFor(reference, onUpdate),
        );
        followers.push(write);
        if (!changesKey(write) || moving.has(child)) continue;
        moving.set(child, write);
        next.push(child);
      }
      return next;
    });
    return followers;
  }

  async runBeforeDeletes(deleting: Iterable<Entry>): Promise<void> {
    const { hooks } = this.parts;
    if (hooks.has('beforeDeletes')) {
      await hooks.run('beforeDeletes', { entities: userInstances(deleting) });
    }
  }

  /**
   * Visits the references to some rows, then those to the rows that the visits return, a level at a
   * time.
   */
  async traverse(
    roots: readonly Entry[],
    visit: (reference: Reference, parents: Entry[]) => Promise<Entry[]>,
  ): Promise<void> {
    for (let level = roots; level.length > 0;) {
      const visits = [...groupBy(level, ({ entity }) => entity)].flatMap(([entity, parents]) =>
        entity.referrers.map((reference) => visit(reference, parents)),
      );
      level = (await Promise.all(visits)).flat();
    }
  }

  /**
   * Reads all the children, also those that the caller cannot see. The write checks judge each one
   * later.
   */
  async childrenOf(
    reference: Reference,
    parents: readonly Entry[],
    only: Filter = EVERYTHING,
    needed?: readonly ColumnModel[],
  ): Promise<Entry[]> {
    const { settings } = this.parts.state;
    const { entity, from, to } = reference;
    const { maxUnitRows } = settings.limits;
    const keys = sameAs(
      to,
      parents.map(({ row }) => row),
    );
    const filter = and([keys.kind === 'in' ? { ...keys, columns: from } : keys, only]);
    const rows = await rowsToWrite(
      this.parts,
      { entity, filter, order: [], limit: maxUnitRows + 1 },
      needed,
    );
    if (rows.length > maxUnitRows) throw tooManyRows(entity.name, maxUnitRows);
    const children = await this.parts.materialize(entity, rows, { transient: true });
    // The cascade goes by the reference as it was just read, so a snapshot that differs is
    // refreshed.
    children.forEach((child, index) => {
      const row = rows[index] as Row;
      if (idOf(from, child.row) !== idOf(from, row)) {
        this.parts.identityMap.track(this.parts, entity, row, child.hidden, REFRESH);
      }
    });
    return children;
  }

  private childrenFirst(deleting: ReadonlyMap<Entry, Write>): Dependency<Write>[] {
    const { identityMap } = this.parts;
    const { unit } = this.parts.state;
    return [...deleting].flatMap(([child, write]) =>
      child.entity.references.flatMap((reference) => {
        const parent = identityMap.find(reference.target, idOf(reference.from, child.row));
        const node = parent && deleting.get(parent);
        const nullable = reference.from.filter((column) => column.nullable);
        const breakCycle = (): void => {
          const cleared = Object.fromEntries(nullable.map(({ property }) => [property, null]));
          this.changeSetWriter.undo?.remember(child);
          unit.update(child.entity, child.row, cleared);
          if (child.original === undefined) child.original = child.row;
          child.row = { ...pick(child.entity.columns, child.row), ...cleared };
        };
        return node
          ? { node, on: write, breakCycle: nullable.length > 0 ? breakCycle : undefined }
          : [];
      }),
    );
  }
}

const REFRESH = { refresh: true, transient: true };

export function tooManyRows(entity: string, limit: number): StoreweaveError {
  const message = `This would write more than ${limit} rows of ${entity}. Split it, or raise limits.maxUnitRows.`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity });
}

/** Leaves out generated link entities, which hooks are not told of. */
export function userInstances(entries: Iterable<Entry>): object[] {
  return instancesOf([...entries].filter(({ entity }) => entity.origin === 'user'));
}

export function changesKey({ kind, entry, values }: Write): boolean {
  return (
    kind === 'update' &&
    entry.entity.key.some(
      (column) =>
        column.property in values &&
        !sameValue(column, values[column.property], entry.row[column.property]),
    )
  );
}

function followUp(entry: Entry, values: Row): Write {
  return { kind: 'update', action: 'update', entry, values };
}

function replacementFor(reference: Reference, action: Reference['onDelete']): Row {
  const columns = ownColumns(reference).filter(
    (column) => column.nullable || (action === 'setDefault' && column.default !== undefined),
  );
  return Object.fromEntries(
    columns.map((column) => [
      column.property,
      action === 'setNull' ? null : storableValue(column, startingValue(column)),
    ]),
  );
}

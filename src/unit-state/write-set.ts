import { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../model/model';
import { keyId, pick } from '../model/values/identity';
import { conflict, uniqueViolation } from '../stores/store-errors';
import type { Write } from '../stores/transaction';
import { Journal } from './journal';

/** A unit's net change to one row. Null means that there is no row. */
export interface RowChange {
  readonly entity: EntityModel;
  readonly before: Row | null;
  readonly after: Row | null;
}

export interface NetWrite extends RowChange {
  readonly key: Row;
  before: Row | null;
  after: Row | null;
  /** The columns written. Empty, with a row before and after, when the row is only held. */
  readonly values: Row;
  /** What the committed row must still have. */
  readonly expected: Row;
  /** The `expected` object of the row's first write in the log, which `complete` adds to. */
  firstExpected?: Row;
  /** Whether the row's key was changed from this one to another. */
  moved?: boolean;
  /** The journal's position when the unit first wrote or held the row. */
  readonly since?: number;
  /** Storeweave generated the key, so no stored row has it. */
  hasNewKey?: boolean;
  /** The former key of the stored row whose key was changed to this one. */
  movedFrom?: Row;
}

export function isHold({ before, after, values }: NetWrite): boolean {
  return after === null ? before === null : Object.keys(values).length === 0;
}

/** Whether the unit knows only part of the row, having written it without a read. */
export function isBlind({ entity, before }: NetWrite): boolean {
  return before !== null && entity.columns.some((column) => before[column.property] === undefined);
}

/** What it takes to undo the writes since some moment. */
interface Savepoint {
  readonly position: number;
  readonly logLength: number;
  /** Each row written since, as it was at the savepoint, or null if the unit had not touched it. */
  readonly rows: Map<NetWrite, { readonly copy: NetWrite; readonly wasPending: boolean } | null>;
}

/**
 * A unit's writes, both in the order given, which SQL stores replay, and as one net write for each
 * row.
 */
export class WriteSet {
  readonly journal = new Journal();
  private readonly byEntity = new Map<EntityModel, Map<string, NetWrite>>();
  private readonly overlay = new Map<EntityModel, Map<string, Row | null>>();
  private log: Write[] = [];
  private rowCount = 0;
  private listed: NetWrite[] | undefined;
  private savepoint: Savepoint | undefined;

  constructor(private readonly maxRows: number) {}

  get isEmpty(): boolean {
    return this.rowCount === 0;
  }

  /** Whether it writes an entity that records its changes. */
  get hasRecorded(): boolean {
    return [...this.byEntity.keys()].some((entity) => entity.changes);
  }

  /** Whether the writes that have not been sent yet are all inserts. */
  get onlyInserts(): boolean {
    return this.log.length > 0 && this.log.every(({ kind }) => kind === 'insert');
  }

  /** Grouped by entity. */
  all(): readonly NetWrite[] {
    if (this.listed) return this.listed;
    const listed: NetWrite[] = [];
    for (const writes of this.byEntity.values()) {
      for (const write of writes.values()) listed.push(write);
    }
    this.listed = listed;
    return listed;
  }

  of(entity: EntityModel): NetWrite[] {
    return [...(this.byEntity.get(entity)?.values() ?? [])];
  }

  find(entity: EntityModel, row: Row): NetWrite | undefined {
    return this.byEntity.get(entity)?.get(keyId(entity, row));
  }

  touches(entity: EntityModel): boolean {
    return this.byEntity.has(entity);
  }

  pending(entity: EntityModel): ReadonlyMap<string, Row | null> | undefined {
    return this.overlay.get(entity);
  }

  insert(entity: EntityModel, row: Row, hasNewKey = false): void {
    const write = this.put(entity, row);
    write.hasNewKey = hasNewKey;
    this.log.push({ kind: 'insert', entity, key: write.key, values: row, expected: {} });
  }

  update(entity: EntityModel, before: Row, values: Row, guard: readonly ColumnModel[]): void {
    const changed = entity.columns.filter((column) => values[column.property] !== undefined);
    if (changed.length === 0) return;
    const write = this.existing(entity, before);
    const expected = this.expect(write, before, [
      ...guard,
      ...withConstraintColumns(entity, changed),
    ]);
    const after = { ...write.after, ...values };
    if (keyId(entity, after) === keyId(entity, before)) {
      Object.assign(write.values, values);
      this.setAfter(write, after);
    } else {
      // The whole row moves to the new key, so all of it has to be current. A bulk write may have
      // left some columns unread.
      this.expect(write, before, entity.columns);
      for (const { property } of entity.columns) {
        if (after[property] === undefined) after[property] = before[property];
      }
      this.put(entity, after).movedFrom = write.movedFrom ?? (write.before ? write.key : undefined);
      write.moved = true;
      this.setAfter(write, null);
    }
    this.log.push({ kind: 'update', entity, key: write.key, values, expected });
  }

  delete(entity: EntityModel, before: Row, guard: readonly ColumnModel[]): void {
    const write = this.existing(entity, before);
    const expected = this.expect(write, before, guard);
    this.setAfter(write, null);
    this.log.push({ kind: 'delete', entity, key: write.key, values: {}, expected });
  }

  /** Makes the commit depend on the row staying as it is, in a store that has no row locks. */
  hold(entity: EntityModel, row: Row): void {
    if (!this.find(entity, row)) this.expect(this.add(entity, row, row), row, entity.columns);
  }

  /** Supplies the columns that a write without a read did not know. */
  complete(write: NetWrite, stored: Row): void {
    write.before = { ...stored, ...write.before };
    for (const { property, isKey } of write.entity.changes ? write.entity.columns : []) {
      if (isKey) continue;
      write.expected[property] = write.before[property];
      if (write.firstExpected) write.firstExpected[property] = write.before[property];
    }
    if (write.after) this.setAfter(write, { ...stored, ...write.after });
  }

  /**
   * Hands over the writes that a transaction is about to make, after which its own reads show them.
   */
  takeLog(belongs: (entity: EntityModel) => boolean): Write[] {
    const taken = this.log.filter((write) => belongs(write.entity));
    this.log = this.log.filter((write) => !belongs(write.entity));
    for (const entity of [...this.overlay.keys()].filter(belongs)) {
      this.overlay.delete(entity);
      this.journal.markSent(entity);
    }
    if (taken.length > 0) this.releaseSavepoint();
    return taken;
  }

  setSavepoint(): void {
    this.savepoint = {
      position: this.journal.position,
      logLength: this.log.length,
      rows: new Map(),
    };
  }

  releaseSavepoint(): void {
    this.savepoint = undefined;
  }

  /** Returns false, and undoes nothing, if there is no savepoint or writes have been sent since. */
  rollBackToSavepoint(): boolean {
    const { savepoint } = this;
    if (!savepoint) return false;
    this.releaseSavepoint();
    this.log.length = savepoint.logLength;
    this.journal.truncate(savepoint.position);
    for (const [write, saved] of savepoint.rows) {
      if (saved) reset(write, saved.copy);
      else this.drop(write);
      const id = keyId(write.entity, write.key);
      if (saved?.wasPending) this.overlay.get(write.entity)?.set(id, write.after);
      else this.overlay.get(write.entity)?.delete(id);
    }
    return true;
  }

  /**
   * Undoes every write to a row. The row must have kept its key, and no write to it may have been
   * sent.
   */
  retract(write: NetWrite): void {
    const { entity, before } = write;
    const id = keyId(entity, write.key);
    this.log = this.log.filter((step) => step.entity !== entity || keyId(entity, step.key) !== id);
    this.setAfter(write, before);
    this.overlay.get(entity)?.delete(id);
    // A stored row stays held, as a lock may have asked for that.
    if (before) reset(write, { ...write, values: {}, firstExpected: undefined });
    else this.drop(write);
  }

  /** The row's net write, which is about to change. */
  private changing(entity: EntityModel, keyed: Row, before: Row | null): NetWrite {
    const known = this.find(entity, keyed);
    const write = known ?? this.add(entity, keyed, before);
    if (this.savepoint && !this.savepoint.rows.has(write)) {
      const copy = { ...write, values: { ...write.values }, expected: { ...write.expected } };
      const wasPending = this.overlay.get(entity)?.has(keyId(entity, keyed)) ?? false;
      this.savepoint.rows.set(write, known ? { copy, wasPending } : null);
    }
    return write;
  }

  private drop(write: NetWrite): void {
    const writes = mapFor(this.byEntity, write.entity);
    writes.delete(keyId(write.entity, write.key));
    if (writes.size === 0) this.byEntity.delete(write.entity);
    write.after = write.before;
    this.rowCount--;
    this.listed = undefined;
  }

  private put(entity: EntityModel, row: Row): NetWrite {
    const write = this.changing(entity, row, null);
    if (write.after) throw uniqueViolation(entity, entity.key);
    write.movedFrom = undefined;
    Object.assign(write.values, row);
    this.setAfter(write, row);
    return write;
  }

  private existing(entity: EntityModel, before: Row): NetWrite {
    const write = this.changing(entity, before, before);
    if (!write.after) throw conflict(entity);
    return write;
  }

  private add(entity: EntityModel, keyed: Row, before: Row | null): NetWrite {
    if (entity.origin !== 'system' && this.rowCount >= this.maxRows) {
      const message = `One unit of work may write at most ${this.maxRows} rows. Split it, or raise limits.maxUnitRows.`;
      throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
    }
    this.rowCount++;
    this.listed = undefined;
    const key = pick(entity.key, keyed);
    const since = this.journal.position;
    const write: NetWrite = { entity, key, before, after: before, values: {}, expected: {}, since };
    mapFor(this.byEntity, entity).set(keyId(entity, keyed), write);
    return write;
  }

  private setAfter(write: NetWrite, after: Row | null): void {
    const id = keyId(write.entity, write.key);
    this.journal.add({ write, id, before: write.after, after });
    write.after = after;
    mapFor(this.overlay, write.entity).set(id, after);
  }

  /** Notes what the committed row must hold, and returns the same for this one step of the log. */
  private expect(write: NetWrite, seen: Row, columns: readonly ColumnModel[]): Row {
    const expected: Row = {};
    write.firstExpected ??= expected;
    // An earlier unsent step will lock the row, and triggers may then change the columns that it
    // wrote or checked. Those columns are therefore not checked again.
    const followsStep = this.overlay.get(write.entity)?.has(keyId(write.entity, write.key));
    // The change feed publishes whole rows, so none of their columns may be stale.
    for (const { property, isKey } of write.entity.changes ? write.entity.columns : columns) {
      if (isKey || seen[property] === undefined) continue;
      const isNew = write.values[property] === undefined && write.expected[property] === undefined;
      if (isNew) write.expected[property] = seen[property];
      if (isNew || !followsStep) expected[property] = seen[property];
    }
    return expected;
  }
}

/**
 * A unique list or a reference is checked as a whole, so a change to one of its columns relies on
 * the others.
 */
function withConstraintColumns(
  entity: EntityModel,
  changed: readonly ColumnModel[],
): ColumnModel[] {
  const lists = [...entity.uniques, ...entity.references.map((reference) => reference.from)];
  return [
    ...changed,
    ...lists.filter((list) => list.some((column) => changed.includes(column))).flat(),
  ];
}

/** Restores a net write from its copy. Others hold the object itself, so it is changed in place. */
function reset(write: NetWrite, copy: NetWrite): void {
  for (const name of Object.keys(write)) Reflect.deleteProperty(write, name);
  Object.assign(write, copy);
}

function mapFor<V>(maps: Map<EntityModel, Map<string, V>>, entity: EntityModel): Map<string, V> {
  let map = maps.get(entity);
  if (!map) {
    map = new Map<string, V>();
    maps.set(entity, map);
  }
  return map;
}

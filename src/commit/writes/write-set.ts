import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId, pick } from '../../model/values/identity';
import { conflict, uniqueViolation } from '../../stores/store-errors';
import type { Write } from '../../stores/transaction';

/** What a unit does to one row, all told. Null is no row. */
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
  /** The `expected` of the row's first step in the log. */
  firstExpected?: Row;
  /** The row left this key for another. */
  moved?: boolean;
  /** The stored row that came to this key. */
  movedFrom?: Row;
}

export function isHold({ before, after, values }: NetWrite): boolean {
  return after === null ? before === null : Object.keys(values).length === 0;
}

/** Whether the unit knows only part of the row, having written it without a read. */
export function isBlind({ entity, before }: NetWrite): boolean {
  return before !== null && entity.columns.some((column) => before[column.property] === undefined);
}

/** A unit's writes, both in the order given, which SQL stores replay, and as one net write for each row. */
export class WriteSet {
  private readonly byEntity = new Map<EntityModel, Map<string, NetWrite>>();
  private readonly overlay = new Map<EntityModel, Map<string, Row | null>>();
  private log: Write[] = [];
  private rowCount = 0;
  private listed: NetWrite[] | undefined;

  constructor(private readonly maxRows: number) {}

  get isEmpty(): boolean {
    return this.rowCount === 0;
  }

  /** Whether it writes an entity that records its changes. */
  get hasRecorded(): boolean {
    return [...this.byEntity.keys()].some((entity) => entity.changes);
  }

  /** Whether all that is left to hand over is inserts. */
  get onlyInserts(): boolean {
    return this.log.length > 0 && this.log.every(({ kind }) => kind === 'insert');
  }

  /** Grouped by entity. */
  all(): readonly NetWrite[] {
    if (this.listed) return this.listed;
    const listed: NetWrite[] = [];
    for (const writes of this.byEntity.values()) for (const write of writes.values()) listed.push(write);
    return (this.listed = listed);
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

  insert(entity: EntityModel, row: Row): void {
    const { key } = this.put(entity, row);
    this.log.push({ kind: 'insert', entity, key, values: row, expected: {} });
  }

  update(entity: EntityModel, before: Row, values: Row, guard: readonly ColumnModel[]): void {
    const changed = entity.columns.filter((column) => values[column.property] !== undefined);
    if (changed.length === 0) return;
    const write = this.existing(entity, before);
    const expected = this.expect(write, before, [...guard, ...withPartners(entity, changed)]);
    const after = { ...write.after, ...values };
    if (keyId(entity, after) === keyId(entity, before)) {
      Object.assign(write.values, values);
      this.leave(write, after);
    } else {
      // The whole row travels to the new key, so all of it has to be current.
      this.expect(write, before, entity.columns);
      this.put(entity, after).movedFrom = write.movedFrom ?? (write.before ? write.key : undefined);
      write.moved = true;
      this.leave(write, null);
    }
    this.log.push({ kind: 'update', entity, key: write.key, values, expected });
  }

  delete(entity: EntityModel, before: Row, guard: readonly ColumnModel[]): void {
    const write = this.existing(entity, before);
    const expected = this.expect(write, before, guard);
    this.leave(write, null);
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
    if (write.after) this.leave(write, { ...stored, ...write.after });
  }

  /** Hands over the writes that a transaction is about to make, after which its own reads show them. */
  takeLog(belongs: (entity: EntityModel) => boolean): Write[] {
    const taken = this.log.filter((write) => belongs(write.entity));
    this.log = this.log.filter((write) => !belongs(write.entity));
    for (const entity of this.overlay.keys()) if (belongs(entity)) this.overlay.delete(entity);
    return taken;
  }

  private put(entity: EntityModel, row: Row): NetWrite {
    const write = this.find(entity, row) ?? this.add(entity, row, null);
    if (write.after) throw uniqueViolation(entity, entity.key);
    write.movedFrom = undefined;
    Object.assign(write.values, row);
    this.leave(write, row);
    return write;
  }

  private existing(entity: EntityModel, before: Row): NetWrite {
    const write = this.find(entity, before) ?? this.add(entity, before, before);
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
    const write: NetWrite = { entity, key: pick(entity.key, keyed), before, after: before, values: {}, expected: {} };
    mapFor(this.byEntity, entity).set(keyId(entity, keyed), write);
    return write;
  }

  private leave(write: NetWrite, after: Row | null): void {
    write.after = after;
    mapFor(this.overlay, write.entity).set(keyId(write.entity, write.key), after);
  }

  /** Notes what the committed row must hold, and returns the same for this one step of the log. */
  private expect(write: NetWrite, seen: Row, columns: readonly ColumnModel[]): Row {
    const expected: Row = {};
    write.firstExpected ??= expected;
    // An earlier step that has yet to be sent will lock the row, and its triggers may change what it wrote or checked.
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

/** A unique list or a reference is checked as a whole, so a change to one of its columns relies on the others. */
function withPartners(entity: EntityModel, changed: readonly ColumnModel[]): ColumnModel[] {
  const lists = [...entity.uniques, ...entity.references.map((reference) => reference.from)];
  return [...changed, ...lists.filter((list) => list.some((column) => changed.includes(column))).flat()];
}

function mapFor<V>(maps: Map<EntityModel, Map<string, V>>, entity: EntityModel): Map<string, V> {
  let map = maps.get(entity);
  if (!map) maps.set(entity, (map = new Map<string, V>()));
  return map;
}

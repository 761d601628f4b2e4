import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { arithmeticOf } from '../../model/types/registry';
import { badValue, coerceValue } from '../../model/values/coerce';
import { isConverted, toLossless, toStored } from '../../model/values/conversion';
import { acceptInput } from '../../model/values/custom-checks';
import { readProperty } from '../../model/values/properties';
import { keyId } from '../../model/values/identity';
import { inRelatingOrder } from '../../model/own-columns';
import { isNothing } from '../../query/filter';

import { parseKey } from '../keys';
import { badInput, columnNamed, notFound, staleVersion } from '../errors';
import { assertMayWrite } from '../access/parts';
import type { TrackingParts } from './parts';
import type { RemoveOptions } from '../types';
import { Entry, entryOf } from './entry';
import { blankInstance, entityOf, takeRelationFields } from './instances';
import { isOwning, setLoaded } from './loaded';
import { copyValue } from '../../model/values/copy';
import { defaultValue } from './new-rows';
import { RelationGraph } from './relation-graph';
import { equalsStored, applyRow } from './snapshots';

export interface UpdateRequest {
  readonly data?: Row | null;
  readonly increment?: Row | null;
  readonly ifVersion?: number | null;
}

/** Records what is to be written. Nothing here reads a store, and row rules wait for the flush. */
export class ChangeTracker {
  readonly graph: RelationGraph;

  constructor(private readonly parts: TrackingParts) {
    this.graph = new RelationGraph(parts, this);
  }

  create(entity: EntityModel, data: Row): Entry {
    assertMayWrite(this.parts, entity, 'create');
    const { columns, related } = this.split(entity, data);
    const entry = new Entry(this.parts, entity, blankInstance(entity, true), {}, 'detached');
    for (const [column, value] of columns) entry.set(column, acceptInput(column, value));
    return this.markAdded(entry, related, columns);
  }

  /** Tracks a new instance, or takes back a pending removal. */
  add(instance: object): Entry {
    const known = entryOf(instance);
    if (known?.belongsTo(this.parts) && known.status !== 'detached' && known.status !== 'deleted') {
      if (known.status === 'removed') known.status = 'stored';
      return known;
    }
    const entity = entityOf(this.parts.state.settings.model, instance);
    assertMayWrite(this.parts, entity, 'create');
    const related = takeRelationFields(entity, instance);
    return this.markAdded(this.newEntry(entity, instance, {}), related);
  }

  /** Tracks an instance as stored, without reading it. */
  attach(entity: EntityModel, givenKey: unknown, instance?: object): Entry {
    this.parts.state.assertWritable();
    const { identityMap, policy } = this.parts;
    const key = parseKey(entity, givenKey, policy.tenantFor(entity) ?? null);
    const id = keyId(entity, key);
    const held = identityMap.find(entity, id);
    // A cascade may have brought in a row that the caller must not be shown.
    if (held?.transient && !identityMap.dirty.has(held)) identityMap.detach(held);
    const known = identityMap.find(entity, id);
    if (known && (!instance || known.instance === instance)) return known;
    if (known) {
      throw badInput(
        entity,
        `The session already tracks another instance of this ${entity.name}. Use merge.`,
      );
    }
    if (instance) takeRelationFields(entity, instance);
    const row = { ...(instance && storedValuesOf(entity, instance as Row)), ...key };
    const entry = this.newEntry(entity, instance ?? blankInstance(entity), row);
    entry.status = 'stored';
    entry.partial = true;
    entry.expired = true;
    applyRow(entry, row, entry.hidden);
    return identityMap.register(entry, id);
  }

  update(entry: Entry, { data, increment, ifVersion }: UpdateRequest): void {
    const { entity } = entry;
    assertMayWrite(this.parts, entity, entry.status === 'added' ? 'create' : 'update');
    if (entry.status === 'removed' || entry.status === 'deleted') throw notFound(entity);
    const { columns, related } = this.split(entity, data ?? {}, entry);
    for (const [column, amount] of this.split(entity, increment ?? {}).columns) {
      if (amount === null) continue;
      if (columns.has(column)) throw badValue(column, 'cannot be both set and incremented');
      columns.set(column, this.incremented(entry, column, amount));
    }
    for (const [column, value] of columns) columns.set(column, acceptInput(column, value));
    this.expectVersion(entry, ifVersion);
    const request = this.parts.identityMap.markDirty(entry);
    for (const column of columns.keys()) request.moved?.delete(column);
    request.assigned = [...(request.assigned ?? []), ...columns.keys()];
    // A write that changes nothing still has to raise the version, and to renew the time to live.
    if (ifVersion != null || entity.ttl !== undefined) request.force = true;
    for (const [column, value] of columns) entry.set(column, value);
    for (const reference of entry.parents?.keys() ?? []) {
      if (reference.from.some((column) => columns.has(column))) entry.parents?.delete(reference);
    }
    this.relate(entry, related);
  }

  remove(entry: Entry, { ifVersion, hard }: RemoveOptions = {}): void {
    const { identityMap, hooks } = this.parts;
    const isNew = entry.status === 'added';
    assertMayWrite(this.parts, entry.entity, isNew ? 'create' : 'delete');
    if (entry.status === 'deleted' || (entry.isSoftDeleted && !hard && !entry.request?.restore)) {
      return;
    }
    this.expectVersion(entry, ifVersion);
    hooks.runSync('beforeRemove', entry);
    if (isNew) {
      this.cancelAdd(entry);
    } else {
      const request = identityMap.markDirty(entry);
      request.hard = hard || !entry.entity.roles.deletedAt;
      request.restore = false;
      entry.status = 'removed';
      identityMap.hasRemovals = true;
    }
    hooks.runSync('afterRemove', entry);
  }

  restore(entry: Entry, { ifVersion }: RemoveOptions = {}): void {
    const { entity } = entry;
    if (!entity.roles.deletedAt) {
      throw badInput(entity, `${entity.name} has no @DeletedAt column to restore by.`);
    }
    assertMayWrite(this.parts, entity, 'delete');
    if (entry.status === 'deleted') throw notFound(entity);
    this.expectVersion(entry, ifVersion);
    if (entry.status === 'removed') entry.status = 'stored';
    this.parts.identityMap.markDirty(entry).restore = true;
    this.parts.identityMap.hasRemovals = true;
  }

  /** Refuses data that could be written to no row at all. */
  assertData(entity: EntityModel, data: Row): void {
    const { policy } = this.parts;
    const { columns } = this.split(entity, data);
    const denied = policy
      .restricted(entity, 'write')
      .find(({ column, filter }) => columns.has(column) && isNothing(filter));
    if (denied) throw policy.denial(entity, 'write', denied.column);
  }

  /** The entry of an instance that this session tracks. */
  tracked(instance: object): Entry {
    this.parts.state.assertWritable();
    const entry = entryOf(instance);
    if (entry?.belongsTo(this.parts) && entry.status !== 'detached') return entry;
    const entity = entityOf(this.parts.state.settings.model, instance);
    throw badInput(
      entity,
      `This session does not track this ${entity.name}. Read it here, or use add, attach or merge.`,
    );
  }

  private cancelAdd(entry: Entry): void {
    const children = entry.request?.children;
    this.parts.identityMap.detach(entry);
    this.graph.forget(entry, children);
  }

  private newEntry(entity: EntityModel, instance: object, row: Row): Entry {
    const known = entryOf(instance);
    if (
      known &&
      !known.belongsTo(this.parts) &&
      known.status !== 'detached' &&
      known.status !== 'deleted'
    ) {
      throw badInput(
        entity,
        `Another session tracks this ${entity.name}. Detach it there, or use merge.`,
      );
    }
    const entry = new Entry(this.parts, entity, instance, row, 'detached');
    if (known?.outsideKey) entry.outsideKey = known.outsideKey;
    return entry;
  }

  /** Gives a new entry its defaults and relations, and queues it to be inserted. */
  private markAdded(entry: Entry, related: Row, chosen?: ReadonlyMap<ColumnModel, unknown>): Entry {
    const { identityMap, policy, hooks } = this.parts;
    const { entity } = entry;
    // A parent may later replace the defaults in the columns of a composite reference.
    const unchosen = entity.references
      .flatMap(({ from }) => (from.length > 1 ? from : []))
      .filter(
        (column) =>
          !column.role && (chosen ? !chosen.has(column) : entry.get(column) === undefined),
      );
    for (const column of entity.columns) {
      const given = entry.get(column);
      if (given !== undefined && !(given === null && column.generated)) continue;
      // The default of a protected column is given at the flush, once it is known who may see it.
      if (column.access && !policy.trusted && !column.isKey) continue;
      entry.set(column, defaultValue(policy, column));
      if (column.generated) entry.request = { generated: entry.get(column) };
    }
    hooks.runSync('beforeAdd', entry);
    entry.status = 'added';
    const request = identityMap.markDirty(entry);
    if (unchosen.length > 0) {
      request.defaults = new Map(unchosen.map((column) => [column, entry.get(column)]));
    }
    if (this.parts.state.isExposed) {
      for (const relation of entity.relations.values()) {
        if (!isOwning(relation)) setLoaded(entry, relation, []);
      }
    }
    try {
      this.relate(entry, related);
    } catch (error) {
      this.cancelAdd(entry);
      throw error;
    }
    hooks.runSync('afterAdd', entry);
    return entry;
  }

  /** Sets the relations that `related` has values for. */
  relate(entry: Entry, related: Row): void {
    for (const relation of inRelatingOrder(entry.entity, Object.keys(related))) {
      const value = related[relation.property];
      if (value === undefined) continue;
      this.graph.set(entry.instance, relation, value === null ? [] : ([value].flat() as object[]));
    }
  }

  private split(
    entity: EntityModel,
    data: Row,
    entry?: Entry,
  ): { columns: Map<ColumnModel, unknown>; related: Row } {
    if (typeof data !== 'object' || data === null) {
      throw badInput(entity, `The data of ${entity.name} must be an object.`);
    }
    const { policy } = this.parts;
    const columns = new Map<ColumnModel, unknown>();
    const related: Row = {};
    for (const [property, value] of Object.entries(data)) {
      if (value === undefined) continue;
      if (entity.relations.has(property)) {
        related[property] = value;
        continue;
      }
      const column = columnNamed(entity, property);
      if (column.derived) throw badValue(column, 'is computed, and cannot be written');
      if (column.role && !policy.trusted) {
        const present = column.role === 'tenant' ? policy.tenantFor(entity) : entry?.get(column);
        if (!equalsStored(column, value, present)) throw policy.denial(entity, 'write', column);
      }
      columns.set(column, value);
    }
    return { columns, related };
  }

  private incremented(entry: Entry, column: ColumnModel, given: unknown): unknown {
    const arithmetic = arithmeticOf(column);
    if (!arithmetic || column.isKey) throw badValue(column, 'cannot be incremented');
    if (entry.hidden.includes(column)) throw this.parts.policy.denial(entry.entity, 'read', column);
    if (entry.partial) {
      throw badValue(column, 'cannot be incremented without a read. Use get, not attach');
    }
    const value = coerceValue(column, toStored(column, entry.get(column) ?? null));
    const amount = coerceValue(column, toStored(column, given));
    if (value === null) return null;
    const sum = arithmetic.add(value, amount);
    return isConverted(column) ? toLossless(column, coerceValue(column, sum)) : sum;
  }

  expectVersion(entry: Entry, ifVersion: number | null | undefined): void {
    if (ifVersion == null) return;
    const { version } = entry.entity.roles;
    if (!version) {
      throw badInput(entry.entity, `ifVersion needs a @Version column on ${entry.entity.name}.`);
    }
    if (entry.partial) this.parts.identityMap.markDirty(entry).ifVersion = ifVersion;
    else if ((entry.row[version.property] ?? 1) !== ifVersion) throw staleVersion(entry.entity);
  }
}

/** A copy of an instance's values that can stand for its row. */
function storedValuesOf(entity: EntityModel, instance: Row): Row {
  const row: Row = {};
  for (const column of entity.columns) {
    const value = readProperty(instance, column.property);
    row[column.property] =
      isConverted(column) && value !== undefined
        ? coerceValue(column, toStored(column, value))
        : copyValue(value);
  }
  return row;
}

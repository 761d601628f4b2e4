import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityClass, EntityModel, Model, Row } from '../../model/model';
import { toLossless } from '../../model/values/conversion';
import { copyStored } from '../../model/values/copy';
import { Entry, NONE_HIDDEN, type EntryOwner, type Status } from './entry';
import { applyComputed, applyRow } from './snapshots';

interface ClassInfo {
  /** What the class's own initialisers give, by property. */
  readonly initial: Row;
  readonly hasInitial: boolean;
  /**
   * Whether the constructor sets up something that a bare object with the class's prototype would
   * lack.
   */
  readonly construct: boolean;
}

/** Private fields, native or as compilers emulate them. */
const PRIVATE_STATE = /#\w|private(?:Add|_field|Field)|\.(?:set|add)\(this\b/;
const classInfos = new WeakMap<EntityModel, ClassInfo>();

export function classInfoOf(entity: EntityModel): ClassInfo {
  let info = classInfos.get(entity);
  if (!info) {
    info = inspectClass(entity);
    classInfos.set(entity, info);
  }
  return info;
}

function inspectClass(entity: EntityModel): ClassInfo {
  let sample: object;
  try {
    sample = new entity.class();
  } catch {
    // The constructor needs arguments, so instances are made without calling it.
    return { initial: {}, hasInitial: false, construct: false };
  }
  const initial = Object.fromEntries(
    Object.entries(sample).filter(([, value]) => value !== undefined),
  );
  let construct = Reflect.ownKeys(sample).some(
    (property) =>
      (sample as Row)[property as string] !== undefined && !entity.column.has(property as string),
  );
  for (
    let type: unknown = entity.class;
    type !== Function.prototype;
    type = Object.getPrototypeOf(type)
  ) {
    construct ||= PRIVATE_STATE.test(String(type));
  }
  return { initial, hasInitial: Object.keys(initial).length > 0, construct };
}

/**
 * Whether an instance's properties are sure to hold its row's values, with no code of the class in
 * between.
 */
export function isPlainClass(entity: EntityModel): boolean {
  const prototype = entity.class.prototype as object;
  return (
    !classInfoOf(entity).construct && !entity.columns.some((column) => column.property in prototype)
  );
}

/** With `initialised`, the class's property initialisers have run. */
export function blankInstance(entity: EntityModel, initialised = false): object {
  const { construct, hasInitial } = classInfoOf(entity);
  if (!construct && !(initialised && hasInitial)) {
    return Object.create(entity.class.prototype as object) as object;
  }
  const instance = new entity.class();
  takeRelationFields(entity, instance);
  return instance;
}

/**
 * Removes the own properties that would hide the prototype's relation handles, and returns what
 * they held.
 */
export function takeRelationFields(entity: EntityModel, instance: object): Row {
  const held: Row = {};
  for (const property of entity.relations.keys()) {
    if (!Object.hasOwn(instance, property)) continue;
    held[property] = (instance as Row)[property];
    delete (instance as Row)[property];
  }
  return held;
}

/** Makes an instance from a row, along with its entry. */
export function hydrate(
  owner: EntryOwner,
  entity: EntityModel,
  row: Row,
  status: Status,
  hidden: readonly ColumnModel[] = NONE_HIDDEN,
): Entry {
  const instance = blankInstance(entity) as Row;
  const entry = new Entry(owner, entity, instance, row, status);
  if (hidden.length > 0 || entity.keyOutsideClass) {
    applyRow(entry, row, hidden);
    return entry;
  }
  // Values need no copy where no application code can edit them in place.
  const shared = status === 'detached' && !owner.state.isExposed && !owner.editWatcher.isWatching;
  for (const column of entity.columns) {
    const value = row[column.property];
    if (column.customType) entry.set(column, toLossless(column, value));
    else instance[column.property] = shared ? value : copyStored(column, value);
  }
  if (entity.computed.length > 0) applyComputed(entry);
  return entry;
}

export function entityOf(model: Model, instance: object): EntityModel {
  if (typeof instance !== 'object' || instance === null) {
    throw new StoreweaveError('BAD_USER_INPUT', `Expected an entity, but got ${String(instance)}.`);
  }
  return model.entity(instance.constructor as EntityClass);
}

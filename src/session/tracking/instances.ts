import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { SessionState } from '../state';
import { Entry, NONE_HIDDEN, type Status } from './entry';
import { copyValue } from '../../model/values/copy';
import { showComputed, showRow } from './snapshots';

interface Blueprint {
  /** What the class's own initialisers give, by property. */
  readonly initial: Row;
  readonly hasInitial: boolean;
  /** Whether the constructor sets up something that a bare object with the class's prototype would lack. */
  readonly construct: boolean;
}

/** Private fields, native or as compilers emulate them. */
const PRIVATE_STATE = /#\w|private(?:Add|_field|Field)|\.(?:set|add)\(this\b/;
const blueprints = new WeakMap<EntityModel, Blueprint>();

export function blueprintOf(entity: EntityModel): Blueprint {
  let blueprint = blueprints.get(entity);
  if (!blueprint) blueprints.set(entity, (blueprint = draw(entity)));
  return blueprint;
}

function draw(entity: EntityModel): Blueprint {
  let sample: object;
  try {
    sample = new entity.class();
  } catch {
    // It needs arguments, so rows become instances without it.
    return { initial: {}, hasInitial: false, construct: false };
  }
  const initial = Object.fromEntries(Object.entries(sample).filter(([, value]) => value !== undefined));
  let construct = Reflect.ownKeys(sample).some(
    (property) => (sample as Row)[property as string] !== undefined && !entity.column.has(property as string),
  );
  for (let type: unknown = entity.class; type !== Function.prototype; type = Object.getPrototypeOf(type)) {
    construct ||= PRIVATE_STATE.test(String(type));
  }
  return { initial, hasInitial: Object.keys(initial).length > 0, construct };
}

/** Whether an instance's properties are sure to hold its row's values, with no code of the class in between. */
export function showsRowsAsTheyAre(entity: EntityModel): boolean {
  const prototype = entity.class.prototype as object;
  return !blueprintOf(entity).construct && !entity.columns.some(({ property }) => property in prototype);
}

/** With `initialised`, the class's property initialisers have run. */
export function blankInstance(entity: EntityModel, initialised = false): object {
  const { construct, hasInitial } = blueprintOf(entity);
  if (!construct && !(initialised && hasInitial)) return Object.create(entity.class.prototype as object) as object;
  const instance = new entity.class();
  takeRelationFields(entity, instance);
  return instance;
}

/** Removes the own properties that would hide the prototype's relation handles, and returns what they held. */
export function takeRelationFields(entity: EntityModel, instance: object): Row {
  const held: Row = {};
  for (const property of entity.relations.keys()) {
    if (!Object.hasOwn(instance, property)) continue;
    held[property] = (instance as Row)[property];
    delete (instance as Row)[property];
  }
  return held;
}

export function hydrate(
  state: SessionState,
  entity: EntityModel,
  row: Row,
  status: Status,
  hidden: readonly ColumnModel[] = NONE_HIDDEN,
): Entry {
  const instance = blankInstance(entity) as Row;
  const entry = new Entry(state, entity, instance, row, status);
  if (hidden.length > 0 || entity.keyOutsideClass) {
    showRow(entry, row, hidden);
    return entry;
  }
  const shared = status === 'detached' && !state.exposed && !state.watched;
  for (const { property } of entity.columns) instance[property] = shared ? row[property] : copyValue(row[property]);
  if (entity.computed.length > 0) showComputed(entry);
  return entry;
}

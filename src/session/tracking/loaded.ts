import type {
  ColumnModel,
  DirectRelation,
  LinkRelation,
  Reference,
  RelationModel,
} from '../../model/model';
import { tryToStored } from '../../model/values/conversion';
import { tupleId } from '../../model/values/identity';
import type { Entry } from './entry';

export function isOwning(relation: RelationModel): relation is Reference {
  return relation.kind !== 'manyToMany' && relation.owning;
}

/**
 * The columns' values as they stand on the instance, or `undefined` when one is missing or not
 * valid.
 */
export function currentTuple(entry: Entry, columns: readonly ColumnModel[]): unknown[] | undefined {
  const tuple = [];
  for (const column of columns) {
    const value = tryToStored(column, entry.get(column) ?? null) ?? null;
    if (value === null) return undefined;
    tuple.push(value);
  }
  return tuple;
}

export function currentId(entry: Entry, columns: readonly ColumnModel[]): string | undefined {
  const tuple = currentTuple(entry, columns);
  return tuple && tupleId(columns, tuple);
}

/** The related entries, when they are known without a read. */
export function loadedEntries(entry: Entry, relation: RelationModel): Entry[] | undefined {
  const loaded = entry.loaded?.get(relation);
  if (isOwning(relation)) {
    const keyless = entry.parents?.get(relation.reference);
    if (keyless) return [keyless];
    if (relation.from.some((column) => entry.get(column) === null)) return [];
    if (loaded?.from !== currentId(entry, relation.from)) return undefined;
  }
  const present = loaded && [...loaded.entries].filter((related) => !related.isGone);
  if (relation.kind === 'manyToMany' || relation.owning) return present;
  return present?.filter((child) => child.partial || refersTo(child, relation.reference, entry));
}

export function refersTo(child: Entry, reference: Reference, parent: Entry): boolean {
  const keyless = child.parents?.get(reference);
  if (keyless) return keyless === parent;
  const id = currentId(child, reference.from);
  return id !== undefined && (id === parent.id || id === currentId(parent, reference.to));
}

export function setLoaded(
  entry: Entry,
  relation: RelationModel,
  related: Iterable<Entry>,
  epoch = -1,
): void {
  const from = isOwning(relation) ? currentId(entry, relation.from) : undefined;
  entry.loaded ??= new Map();
  entry.loaded.set(relation, { entries: new Set(related), epoch, from });
}

/**
 * Updates the loaded relations on both sides when a child starts or stops referring to a parent.
 */
export function noteChild(
  parent: Entry,
  reference: Reference,
  child: Entry,
  present: boolean,
): void {
  for (const relation of parent.entity.relations.values()) {
    if (relation.kind === 'manyToMany' || relation.owning || relation.reference !== reference) {
      continue;
    }
    if (present && !relation.many) setLoaded(parent, relation, [child]);
    else note(parent, relation, child, present);
  }
  if (!present) return;
  for (const relation of child.entity.relations.values()) {
    if (isOwning(relation) && relation.reference === reference) {
      setLoaded(child, relation, [parent]);
    }
  }
}

/** Updates the loaded relations on both sides when a link is added or removed. */
export function noteLink(
  parent: Entry,
  relation: LinkRelation,
  target: Entry,
  present: boolean,
): void {
  note(parent, relation, target, present);
  for (const other of target.entity.relations.values()) {
    if (other.kind === 'manyToMany' && other.toLink.reference === relation.fromLink.reference) {
      if (other.fromLink.reference === relation.toLink.reference) {
        note(target, other, parent, present);
      }
    }
  }
}

function note(
  entry: Entry,
  relation: DirectRelation | LinkRelation,
  related: Entry,
  present: boolean,
): void {
  const entries = entry.loaded?.get(relation)?.entries;
  if (present) entries?.add(related);
  else entries?.delete(related);
}

import type { DirectRelation, LinkRelation, Reference, RelationModel } from '../../model/model';
import { ownColumns } from '../../model/own-columns';
import { toLossless } from '../../model/values/conversion';
import { badInput, notFound } from '../errors';
import type { TrackingParts } from './parts';
import { entryOf, type Entry, type RelationEdit, type WriteRequest } from './entry';
import { currentId, currentTuple, setLoaded, noteChild, noteLink, refersTo } from './loaded';
import { assertCanLink, assertCanRefer, noteReferred } from './shared-columns';

export interface LinkEdit {
  readonly kind: RelationEdit;
  readonly parent: Entry;
  readonly relation: LinkRelation;
  readonly targets: readonly Entry[];
}

/** The children that a parent was given since the last flush. */
export interface ChildEdits {
  readonly children: Set<Entry>;
  /** Whether they replace its stored children, which must then be disconnected. */
  replacesAll: boolean;
}

/** What editing a relation asks of the change tracker, which in turn edits relations. */
export interface EntityEdits {
  tracked(instance: object): Entry;
  add(instance: object): Entry;
  update(entry: Entry, request: object): void;
  remove(entry: Entry): void;
}

/** Edits relations in memory, on both sides. What needs a read is left for the flush. */
export class RelationGraph {
  linkEdits: LinkEdit[] = [];
  editsByParent = new Map<Reference, Map<Entry, ChildEdits>>();

  constructor(
    private readonly parts: TrackingParts,
    private readonly tracker: EntityEdits,
  ) {}

  get hasEdits(): boolean {
    return this.linkEdits.length > 0 || this.editsByParent.size > 0;
  }

  /** Whether the flush has to read rows to apply the edits: links, or children to disconnect. */
  get needsReads(): boolean {
    if (this.linkEdits.length > 0) return true;
    for (const editsByParent of this.editsByParent.values()) {
      for (const { replacesAll } of editsByParent.values()) if (replacesAll) return true;
    }
    return false;
  }

  clear(): void {
    this.linkEdits = [];
    this.editsByParent = new Map();
  }

  connect(instance: object, relation: RelationModel, instances: readonly object[]): void {
    if (!relation.many) return this.set(instance, relation, instances);
    const [parent, targets] = this.entries(instance, relation, instances);
    if (relation.kind === 'manyToMany') {
      return this.link({ kind: 'connect', parent, relation, targets });
    }
    for (const child of targets) this.setParent(child, relation.reference, parent);
  }

  disconnect(instance: object, relation: RelationModel, instances: readonly object[]): void {
    const parent = this.tracker.tracked(instance);
    const targets = instances.map((target) => this.tracker.tracked(target));
    if (relation.kind === 'manyToMany') {
      return this.link({ kind: 'disconnect', parent, relation, targets });
    }
    for (const target of targets.filter(({ entity }) => entity === relation.target)) {
      if (relation.owning) this.release(parent, relation.reference, target);
      else this.release(target, relation.reference, parent);
    }
  }

  set(instance: object, relation: RelationModel, instances: readonly object[]): void {
    const { entity, property } = relation;
    if (!relation.many && instances.length > 1) {
      throw badInput(
        entity,
        `${entity.name}.${property} takes one ${relation.target.name}.`,
        property,
      );
    }
    const [parent, targets] = this.entries(instance, relation, instances);
    if (relation.kind === 'manyToMany') this.link({ kind: 'set', parent, relation, targets });
    else if (relation.owning) this.setParent(parent, relation.reference, targets[0]);
    else this.setChildren(parent, relation, targets);
  }

  /** Clears the child's reference if it is to this parent. */
  release(child: Entry, reference: Reference, parent: Entry): void {
    if (child.status !== 'added' && child.status !== 'stored') return;
    if (refersTo(child, reference, parent)) this.setParent(child, reference, undefined);
  }

  /**
   * Undoes the relations of a new entity whose insert was cancelled, and removes children that
   * depend on it.
   */
  forget(entry: Entry, children: WriteRequest['children']): void {
    for (const reference of entry.entity.references) {
      const parent = this.parentOf(entry, reference);
      if (parent) noteChild(parent, reference, entry, false);
    }
    for (const { kind, parent, relation, targets } of entry.entity.referrers.length > 0
      ? this.linkEdits
      : []) {
      if (kind !== 'disconnect' && targets.includes(entry)) {
        noteLink(parent, relation, entry, false);
      }
    }
    for (const reference of entry.entity.referrers) {
      for (const child of children?.get(reference)?.keys() ?? []) {
        if (child.status === 'detached' || !refersTo(child, reference, entry)) continue;
        if (child.transient && child.status === 'added') this.tracker.remove(child);
        else if (reference.onDelete === 'setNull') this.setParent(child, reference, undefined);
        else if (child.status === 'stored' && !child.partial) this.restoreParent(child, reference);
        else if (reference.onDelete === 'cascade') this.tracker.remove(child);
      }
    }
  }

  /**
   * Remembers a new parent's child until a flush has written both, in case the parent is removed or
   * given another key.
   */
  noteChildOfNew(parent: Entry, reference: Reference, child: Entry): void {
    if (parent.status !== 'added') return;
    const request = this.parts.identityMap.markDirty(parent);
    const children = request.children?.get(reference) ?? new Map<Entry, string | undefined>();
    request.children ??= new Map();
    children.set(child, currentId(parent, reference.to));
    request.children.set(reference, children);
  }

  /** Updates the children of a new parent whose key has changed since they were related to it. */
  followNewKey(parent: Entry): void {
    for (const [reference, children] of parent.request?.children ?? []) {
      const id = currentId(parent, reference.to);
      for (const [child, formerId] of id === undefined ? [] : children) {
        const isLive = child.status === 'added' || child.status === 'stored';
        if (
          !isLive ||
          !formerId ||
          formerId === id ||
          currentId(child, reference.from) !== formerId
        ) {
          continue;
        }
        this.setParent(child, reference, parent);
        this.followNewKey(child);
      }
    }
  }

  /** Copies the keys that parents have been given into the children that were waiting for them. */
  resolveParents(child: Entry): void {
    const { parents } = child;
    for (const [reference, parent] of parents ?? []) assertCanRefer(child, reference, parent);
    child.parents = undefined;
    for (const [reference, parent] of parents ?? []) {
      // A parent's key may itself be a reference.
      if (!currentTuple(parent, reference.to)) this.resolveParents(parent);
      const key = parent.status === 'detached' ? undefined : currentTuple(parent, reference.to);
      if (key) this.setParent(child, reference, parent);
      else {
        child.parents ??= new Map();
        child.parents.set(reference, parent);
      }
    }
  }

  /**
   * Adds a flushed child to its parents' loaded relations, for references that were set by plain
   * assignment.
   */
  fixUpRelations(child: Entry): void {
    for (const reference of child.status === 'stored' && !child.transient
      ? child.entity.references
      : []) {
      const parent = this.parts.identityMap.find(
        reference.target,
        currentId(child, reference.from),
      );
      // A cascade may have brought in rows that the caller must not be shown.
      if (parent && !parent.transient) noteChild(parent, reference, child, true);
    }
  }

  private entries(
    instance: object,
    relation: RelationModel,
    targets: readonly object[],
  ): [Entry, Entry[]] {
    const { tracker } = this;
    const { entity, property, target: expected } = relation;
    const parent = tracker.tracked(instance);
    if (!targets.every((target) => target instanceof expected.class)) {
      throw badInput(
        entity,
        `${entity.name}.${property} takes instances of ${expected.name}.`,
        property,
      );
    }
    const isNew = targets.map((target) => !entryOf(target));
    const entries = targets.map((target) =>
      entryOf(target) ? tracker.tracked(target) : tracker.add(target),
    );
    try {
      for (const target of entries) assertCanRelate(parent, relation, target);
    } catch (error) {
      for (const target of entries.filter((_, index) => isNew[index])) tracker.remove(target);
      throw error;
    }
    return [parent, entries];
  }

  private setChildren(parent: Entry, relation: DirectRelation, children: readonly Entry[]): void {
    const { reference } = relation;
    const childEdits = this.childEditsOf(parent, reference);
    const wanted = new Set(children);
    for (const child of [
      ...childEdits.children,
      ...(parent.loaded?.get(relation)?.entries ?? []),
    ]) {
      if (!wanted.has(child)) this.release(child, reference, parent);
    }
    childEdits.replacesAll = parent.status !== 'added';
    for (const child of children) this.setParent(child, reference, parent);
    setLoaded(parent, relation, children);
  }

  private setParent(child: Entry, reference: Reference, parent: Entry | undefined): void {
    const former = this.parentOf(child, reference);
    const key = parent && currentTuple(parent, reference.to);
    const own = ownColumns(reference);
    const clearable = own.filter((column) => column.nullable);
    const cleared = clearable.length > 0 ? clearable : own.filter((column) => !column.role);
    noteReferred(this.parts.identityMap, child, reference, parent);
    child.parents?.delete(reference);
    if (key) {
      reference.from.forEach((column, index) => child.set(column, toLossless(column, key[index])));
    } else if (parent) {
      child.parents ??= new Map();
      child.parents.set(reference, parent);
    } else for (const column of cleared) child.set(column, null);
    this.parts.identityMap.markDirty(child);
    if (former && former !== parent) {
      noteChild(former, reference, child, false);
      this.editsByParent.get(reference)?.get(former)?.children.delete(child);
    }
    if (!parent) return;
    noteChild(parent, reference, child, true);
    this.childEditsOf(parent, reference).children.add(child);
    this.noteChildOfNew(parent, reference, child);
  }

  /** Returns a stored child to the parent that it is stored with. */
  private restoreParent(child: Entry, reference: Reference): void {
    child.parents?.delete(reference);
    child.request?.referred?.delete(reference);
    for (const column of reference.from) {
      child.set(
        column,
        child.hidden.includes(column) ? undefined : toLossless(column, child.row[column.property]),
      );
    }
  }

  private link(edit: LinkEdit): void {
    const { kind, parent, relation, targets } = edit;
    // A generated link entity has no rules of its own, so editing it counts as an update of the
    // parent.
    if (relation.toLink.target.origin === 'link' && parent.status !== 'added') {
      this.tracker.update(parent, {});
    }
    this.linkEdits.push(edit);
    if (kind === 'set') {
      for (const former of [...(parent.loaded?.get(relation)?.entries ?? [])]) {
        noteLink(parent, relation, former, false);
      }
      setLoaded(parent, relation, []);
    }
    for (const target of targets) noteLink(parent, relation, target, kind !== 'disconnect');
  }

  private parentOf(child: Entry, reference: Reference): Entry | undefined {
    const [loaded] = child.loaded?.get(reference)?.entries ?? [];
    return (
      child.parents?.get(reference) ??
      this.parts.identityMap.find(reference.target, currentId(child, reference.from)) ??
      loaded
    );
  }

  private childEditsOf(parent: Entry, reference: Reference): ChildEdits {
    let editsByParent = this.editsByParent.get(reference);
    if (!editsByParent) {
      editsByParent = new Map<Entry, ChildEdits>();
      this.editsByParent.set(reference, editsByParent);
    }
    let childEdits = editsByParent.get(parent);
    if (!childEdits) {
      childEdits = { children: new Set(), replacesAll: false };
      editsByParent.set(parent, childEdits);
    }
    return childEdits;
  }
}

function assertCanRelate(entry: Entry, relation: RelationModel, target: Entry): void {
  // No flush would write the change to a row that is gone, or a link to one.
  const holders =
    relation.kind === 'manyToMany' ? [entry, target] : [relation.owning ? entry : target];
  const gone = holders.find(({ status }) => status === 'deleted');
  if (gone) throw notFound(gone.entity);
  if (relation.kind === 'manyToMany') assertCanLink(entry, relation, target);
  else if (relation.owning) assertCanRefer(entry, relation.reference, target);
  else assertCanRefer(target, relation.reference, entry);
}

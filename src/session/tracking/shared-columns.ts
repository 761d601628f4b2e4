import type { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, LinkRelation, Reference } from '../../model/model';
import { ownColumns, sharedColumns } from '../../model/own-columns';
import { badInput } from '../errors';
import type { Entry } from './entry';
import type { IdentityMap } from './identity-map';
import { currentId } from './loaded';
import { isEdited } from './snapshots';

/*
 * A member that is keyed (org, id) refers to its team by (org, teamId). Copying the key of another organization's team
 * into it would move the member there. These checks refuse that.
 */

/**
 * Throws if the parent differs from the child in a shared column whose value the child has to keep.
 */
export function assertCanRefer(child: Entry, reference: Reference, parent: Entry): void {
  for (const column of sharedColumns(reference)) {
    if (differs(child, reference, parent, column) && isFixed(child, column)) {
      throw mismatch(reference, column);
    }
  }
}

/** Notes for `assertSharedColumnsAgree` that the reference is about to be set or cleared. */
export function noteReferred(
  identityMap: IdentityMap,
  child: Entry,
  reference: Reference,
  parent: Entry | undefined,
): void {
  if (child.entity.references.length < 2 && reference.from.length < 2) return;
  const request = identityMap.markDirty(child);
  request.referred ??= new Map();
  request.referred.set(reference, parent);
  for (const column of parent ? reference.from : []) {
    request.defaults?.delete(column);
    const moves = child.status !== 'added' && differs(child, reference, parent as Entry, column);
    if (moves && !ownColumns(reference).includes(column)) {
      request.moved ??= new Map();
      request.moved.set(column, reference);
    }
  }
}

/**
 * At the flush: a shared column still suits each new parent, and it moves only with all the
 * references that use it.
 */
export function assertSharedColumnsAgree(child: Entry): void {
  const { referred, moved } = child.request ?? {};
  for (const [reference, parent] of referred ?? []) {
    const isKept =
      parent && !ownColumns(reference).some((column) => differs(child, reference, parent, column));
    const column =
      isKept &&
      sharedColumns(reference).find((shared) => differs(child, reference, parent, shared));
    if (column && currentId(child, reference.from) !== undefined) throw mismatch(reference, column);
  }
  for (const [column, mover] of moved ?? []) {
    const isLeftBehind = (other: Reference): boolean =>
      other.from.includes(column) &&
      !referred?.has(other) &&
      !ownColumns(other).every((own) => isEdited(child, own));
    if (isEdited(child, column) && child.entity.references.some(isLeftBehind)) {
      throw mismatch(mover, column);
    }
  }
}

/** The two ends of a link may share a column, which can hold only one value. */
export function assertCanLink(parent: Entry, relation: LinkRelation, target: Entry): void {
  const { toLink, fromLink } = relation;
  for (const column of fromLink.from.filter((each) => toLink.to.includes(each))) {
    const near = currentId(parent, [parentColumn(toLink.reference, column)]);
    const far = currentId(target, [parentColumn(fromLink, column)]);
    if (near !== undefined && far !== undefined && near !== far) throw mismatch(relation, column);
  }
}

function isFixed(child: Entry, column: ColumnModel): boolean {
  const { request } = child;
  if (child.status === 'added') return request?.defaults?.get(column) !== child.get(column);
  if (column.isKey || column.role === 'tenant') return true;
  return (
    !request?.moved?.has(column) &&
    (isEdited(child, column) || (request?.assigned?.includes(column) ?? false))
  );
}

/** False while either row has no value there. */
function differs(child: Entry, reference: Reference, parent: Entry, column: ColumnModel): boolean {
  const held = currentId(child, [column]);
  const wanted = currentId(parent, [parentColumn(reference, column)]);
  return held !== undefined && wanted !== undefined && held !== wanted;
}

function parentColumn({ from, to }: Reference, column: ColumnModel): ColumnModel {
  return to[from.indexOf(column)] as ColumnModel;
}

function mismatch(
  { entity, property, target }: Reference | LinkRelation,
  column: ColumnModel,
): StoreweaveError {
  const message = `${entity.name}.${property} takes only a ${target.name} with the same ${column.property} as this ${entity.name}.`;
  return badInput(entity, message, property);
}

import type { DirectRelation, EntityModel, RelationModel } from '../../model/model';
import {
  keyColumns,
  shownRelations,
  takesChanges,
  takesInserts,
  writableColumns,
} from '../schema/exposure';
import type { TypeSet } from '../schema/type-set';

export type NestedAction = 'create' | 'connect' | 'disconnect' | 'set' | 'update' | 'delete';

/** An operation that is switched off cannot be reached through a relation either. */
function allows(entity: EntityModel, operation: 'create' | 'update' | 'delete'): boolean {
  return (
    (operation === 'create' ? takesInserts(entity) : takesChanges(entity)) &&
    entity.operations[operation] !== false
  );
}

/**
 * Whether rows can be related on creation, and whether existing rows can be connected and
 * disconnected.
 */
function linking(relation: RelationModel): {
  canCreate: boolean;
  canConnect: boolean;
  canDisconnect: boolean;
} {
  if (relation.kind === 'manyToMany') {
    const link = relation.toLink.target;
    return {
      canCreate: takesInserts(link),
      canConnect: takesInserts(link),
      canDisconnect: takesChanges(link),
    };
  }
  const isWritable = relation.reference.from.every(
    ({ role }) => role === undefined || role === 'tenant',
  );
  const isMovable = isWritable && (relation.owning || allows(relation.target, 'update'));
  return { canCreate: isWritable, canConnect: isMovable, canDisconnect: isMovable };
}

export function nestedActions(
  relation: RelationModel,
  parent: 'create' | 'update',
): NestedAction[] {
  const { target, many } = relation;
  const { canCreate, canConnect, canDisconnect } = linking(relation);
  const hasKey = keyColumns(target).length > 0;
  const canAddressRelated = parent === 'update' && (hasKey || !many);
  const possible: Record<NestedAction, boolean> = {
    create: canCreate && allows(target, 'create') && hasCreateData(target, holderOf(relation)),
    connect: canConnect && hasKey,
    disconnect: canAddressRelated && canDisconnect,
    set: canAddressRelated && many && canDisconnect,
    update: canAddressRelated && allows(target, 'update') && writableColumns(target).length > 0,
    delete: canAddressRelated && allows(target, 'delete'),
  };
  return (Object.keys(possible) as NestedAction[]).filter((action) => possible[action]);
}

/** The relation itself, if the rows at its far end hold the referring columns. */
export function holderOf(relation: RelationModel): DirectRelation | undefined {
  return relation.kind !== 'manyToMany' && !relation.owning ? relation : undefined;
}

/** Whether a create input would have any field, since GraphQL forbids an empty input type. */
export function hasCreateData(entity: EntityModel, under?: DirectRelation): boolean {
  return writableColumns(entity).some((column) => !under?.to.includes(column));
}

export function writableRelations(
  types: TypeSet,
  entity: EntityModel,
  parent: 'create' | 'update',
): RelationModel[] {
  return shownRelations(entity).filter(
    (relation) =>
      !types.authorized.ofEntity(relation.target) && nestedActions(relation, parent).length > 0,
  );
}

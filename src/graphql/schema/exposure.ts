import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import { sourcesOf } from '../../query/derived';

/** The stored and computed columns that clients know of. */
export function shownColumns(entity: EntityModel): ColumnModel[] {
  return [...entity.columns, ...entity.computed].filter((column) => !column.hidden);
}

export function shownRelations(entity: EntityModel): RelationModel[] {
  return [...entity.relations.values()].filter(
    (relation) => !relation.hidden && relation.target.origin === 'user',
  );
}

export function writableColumns(entity: EntityModel): ColumnModel[] {
  return entity.columns.filter((column) => !column.hidden && !column.role);
}

/** The columns that a client names one row by. There are none when a part of the key is hidden. */
export function keyColumns(entity: EntityModel): ColumnModel[] {
  const given = entity.key.filter((column) => column.role !== 'tenant');
  return given.some((column) => column.hidden) ? [] : given;
}

export function takesInserts(entity: EntityModel): boolean {
  return !entity.readOnly;
}

export function takesChanges(entity: EntityModel): boolean {
  return !entity.readOnly && !entity.appendOnly;
}

export function isAlwaysReadable(column: ColumnModel): boolean {
  return [column, ...sourcesOf(column)].every(({ access }) => !access || access.read === true);
}

/** Whether a to-one relation always has a row that every caller sees. */
export function isAlwaysPresent(relation: RelationModel): boolean {
  if (relation.kind === 'manyToMany' || !relation.owning) return false;
  const { entity, target, from, reference } = relation;
  const { access = 'public', roles } = target;
  return (
    from.every((column) => !column.nullable && isAlwaysReadable(column)) &&
    (access === 'public' || access.read === true) &&
    (!roles.tenant || entity.roles.tenant !== undefined) &&
    !roles.deletedAt &&
    target.ttl === undefined &&
    reference.onDelete !== 'ignore' &&
    reference.onUpdate !== 'ignore'
  );
}

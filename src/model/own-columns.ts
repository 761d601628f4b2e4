import type { ColumnModel, EntityModel, Reference, RelationModel } from './model';

const known = new WeakMap<Reference, readonly ColumnModel[]>();

/**
 * The referring columns that belong to this reference alone. The others also hold the tenant, a part of the key or a
 * part of another reference, so relating and parting rows leaves them as they are. There is always at least one.
 */
export function ownColumns(reference: Reference): readonly ColumnModel[] {
  let own = known.get(reference);
  if (!own) known.set(reference, (own = findOwnColumns(reference)));
  return own;
}

/** The referring columns that are not the reference's own. */
export function sharedColumns(reference: Reference): ColumnModel[] {
  const own = ownColumns(reference);
  return reference.from.filter((column) => !own.includes(column));
}

/** The relations with these names. Those that share columns come last, as the others may give the values to match. */
export function inRelatingOrder(entity: EntityModel, names: readonly string[]): RelationModel[] {
  const sharedCount = (relation: RelationModel): number =>
    relation.kind !== 'manyToMany' && relation.owning ? sharedColumns(relation.reference).length : 0;
  const relations = names.flatMap((name) => entity.relations.get(name) ?? []);
  return relations.sort((left, right) => sharedCount(left) - sharedCount(right));
}

function findOwnColumns({ entity, from }: Reference): readonly ColumnModel[] {
  // A reference that has all of these columns builds on this one, and takes none of them away from it.
  const others = entity.references.filter((other) => !from.every((column) => other.from.includes(column)));
  const otherUses: ((column: ColumnModel) => boolean)[] = [
    (column) => column.role === 'tenant',
    (column) => column.isKey,
    (column) => others.some((other) => other.from.includes(column)),
  ];
  return otherUses.reduce((columns, isUsed) => {
    const rest = columns.filter((column) => !isUsed(column));
    return rest.length > 0 ? rest : columns;
  }, from);
}

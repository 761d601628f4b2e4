import type { ColumnModel, EntityModel, Reference, RelationModel } from './model';

const known = new WeakMap<Reference, readonly ColumnModel[]>();

/**
 * The referring columns that belong to this reference alone, of which there is always at least one.
 * The others also hold the tenant, part of the key or part of another reference, so connecting and
 * disconnecting rows leaves them unchanged.
 */
export function ownColumns(reference: Reference): readonly ColumnModel[] {
  let own = known.get(reference);
  if (!own) {
    own = findOwnColumns(reference);
    known.set(reference, own);
  }
  return own;
}

/** The referring columns that are not the reference's own. */
export function sharedColumns(reference: Reference): ColumnModel[] {
  const own = ownColumns(reference);
  return reference.from.filter((column) => !own.includes(column));
}

/**
 * The named relations, in the order to write them. Those that share columns come last, since the
 * others may set the values that they must match.
 */
export function inRelatingOrder(entity: EntityModel, names: readonly string[]): RelationModel[] {
  const sharedCount = (relation: RelationModel): number =>
    relation.kind !== 'manyToMany' && relation.owning
      ? sharedColumns(relation.reference).length
      : 0;
  const relations = names.flatMap((name) => entity.relations.get(name) ?? []);
  return relations.sort((left, right) => sharedCount(left) - sharedCount(right));
}

function findOwnColumns({ entity, from }: Reference): readonly ColumnModel[] {
  // A reference that includes all of these columns extends this one, so it does not count as
  // sharing them.
  const others = entity.references.filter(
    (other) => !from.every((column) => other.from.includes(column)),
  );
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

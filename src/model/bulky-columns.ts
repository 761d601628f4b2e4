import type { ColumnModel, EntityModel } from './model';
import { typeOf } from './types/registry';

/** Text and bytes that are declared to be at most this long cost little to read. */
const SHORT = 1024;

const known = new WeakMap<EntityModel, readonly ColumnModel[]>();

/**
 * The columns that can be of any size and that no key, constraint or relation relies on, so a read
 * may leave them out.
 */
export function bulkyColumns(entity: EntityModel): readonly ColumnModel[] {
  let bulky = known.get(entity);
  if (!bulky) {
    bulky = omittableColumns(entity).filter(isUnbounded);
    known.set(entity, bulky);
  }
  return bulky;
}

/** The columns that no key, constraint or relation relies on. */
export function omittableColumns(entity: EntityModel): ColumnModel[] {
  const joining = [...entity.relations.values(), ...entity.references].flatMap((relation) =>
    relation.kind === 'manyToMany' ? relation.toLink.from : relation.from,
  );
  const reliedOn = new Set([...entity.key, ...entity.uniques.flat(), ...joining, entity.shard?.by]);
  return entity.columns.filter((column) => !column.role && !reliedOn.has(column));
}

/**
 * All columns but the bulky ones that are not `needed`, or `undefined` when that leaves none out.
 */
export function withoutBulk(
  entity: EntityModel,
  needed: readonly ColumnModel[],
): ColumnModel[] | undefined {
  const unneeded = bulkyColumns(entity).filter((column) => !needed.includes(column));
  return unneeded.length > 0
    ? entity.columns.filter((column) => !unneeded.includes(column))
    : undefined;
}

export function isUnbounded({ type, array, maxLength = Infinity }: ColumnModel): boolean {
  const { size } = typeOf({ type });
  return array === true || size === 'unbounded' || (size === 'maxLength' && maxLength > SHORT);
}

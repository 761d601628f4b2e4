import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Reference, RelationModel } from '../model';
import type { FieldOptions, PropertyList } from '../options';

/** An entity while the model is being built, when its lists can still grow. */
export interface EntityDraft extends EntityModel {
  columns: ColumnModel[];
  computed: ColumnModel[];
  column: Map<string, ColumnModel>;
  key: ColumnModel[];
  roles: { -readonly [Role in keyof EntityModel['roles']]: ColumnModel };
  shard?: EntityModel['shard'];
  uniques: (readonly ColumnModel[])[];
  indexes: (readonly ColumnModel[])[];
  relations: Map<string, RelationModel>;
  references: Reference[];
  referrers: Reference[];
}

export function modelError(
  entity: { name: string },
  property: string | undefined,
  problem: string,
): SetupError {
  return new SetupError(
    `${entity.name}${property === undefined ? '' : `.${property}`}: ${problem}`,
  );
}

/**
 * Resolves the stored columns that an option names. The callback builds the error, so that it can
 * say where the option was written.
 */
export function columnsNamed(
  entity: EntityModel,
  names: PropertyList,
  errorFor: (problem: string) => Error,
): ColumnModel[] {
  const properties = entity.columns.map((column) => column.property);
  const list = [names].flat();
  if (list.length === 0) throw errorFor(`is empty. Name at least one property of ${entity.name}.`);
  return list.map((name) => {
    const column = entity.columns[properties.indexOf(name)];
    if (column) return column;
    const remedy =
      didYouMean(String(name), properties) || ' Declare it with @Column, or name another property.';
    throw errorFor(`names "${name}", which is not a stored column of ${entity.name}.${remedy}`);
  });
}

export function fieldMetadata(
  options: FieldOptions,
): Pick<ColumnModel, 'description' | 'deprecated' | 'hidden'> {
  const { description, deprecated, hidden = false } = options;
  return {
    description,
    hidden,
    deprecated: deprecated === true ? 'No longer supported.' : deprecated || undefined,
  };
}

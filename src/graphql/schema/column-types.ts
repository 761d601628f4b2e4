import { modelError } from '../../model/build/draft';
import type { CustomType } from '../../model/custom-type';
import type { ColumnModel } from '../../model/model';
import { upperFirst } from '../../model/names';
import { SCALARS } from './built-in-scalars';
import { scalarOf } from './custom-scalars';
import { enumNames } from './enum-names';
import type { TypeRef, TypeToken, ValueSpec } from './specs';
import type { TypeName, TypeSet } from './type-set';

/** Suffixes of other generated types that a property could well be called. */
const TAKEN =
  /^(Where|OrderBy|Connection|Edge|Aggregate|Group|Field|Having|Create|Update|Increment|Key|List|Change)$/;

export function enumName({ entity, property }: ColumnModel, suffix = ''): TypeName {
  const name = upperFirst(property);
  return [entity, `${name}${TAKEN.test(name) ? 'Enum' : ''}${suffix}`];
}

/** The type of one value of a column: of an item, if it is an array. */
export function itemType(types: TypeSet, column: ColumnModel): TypeToken {
  if (column.customType) return customScalar(types, column, column.customType);
  if (column.type !== 'enum') return SCALARS[column.type];
  const { entity, property, values = [] } = column;
  const own = types.ownEnums.get(types.nameOf(enumName(column)));
  if (own && String(Object.values(own).sort()) === String([...values].sort())) return own;
  return types.enumeration(enumName(column), `The values of ${entity.name}.${property}.`, () => {
    const names = enumNames(values);
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated) {
      throw modelError(
        entity,
        property,
        `two values would be "${repeated}" in GraphQL. Change one.`,
      );
    }
    return values.map((value, index) => ({
      name: names[index] as string,
      value,
      description: `Stored as ${JSON.stringify(value)}.`,
    }));
  });
}

function customScalar(
  types: TypeSet,
  { entity, property }: ColumnModel,
  type: CustomType,
): TypeToken {
  if (type.name === 'ID' || Object.values(SCALARS).some(({ name }) => name === type.name)) {
    throw modelError(
      entity,
      property,
      `its type is called "${type.name}", as a built-in GraphQL scalar is. Rename it.`,
    );
  }
  types.customTypes.add(type);
  return scalarOf(type);
}

export function columnType(types: TypeSet, column: ColumnModel, nullable: boolean): TypeRef {
  return { of: itemType(types, column), nullable, list: column.array };
}

const ROLES = {
  version:
    'Starts at 1 and rises with each update. Send it as `ifVersion` to detect a change by somebody else.',
  createdAt: 'When the row was created.',
  updatedAt: 'When the row was last written.',
  createdBy: 'Who created the row.',
  updatedBy: 'Who last wrote the row.',
  deletedAt: 'When the row was deleted, or null if it is live.',
  tenant: 'The tenant that the row belongs to.',
};

export function describeColumn(column: ColumnModel): string {
  const { entity, property, description, role } = column;
  if (description !== undefined) return description;
  if (role) return ROLES[role];
  const parent = entity.references.find(({ from }) => from.includes(column))?.target;
  if (parent) return `Refers to the ${parent.name} of this ${entity.name}.`;
  if (column.isKey) {
    return `${entity.key.length > 1 ? 'Part of the' : 'The'} key of the ${entity.name}.`;
  }
  return `The \`${property}\` of the ${entity.name}${column.derived ? ', worked out from its other columns' : ''}.`;
}

export function columnSpec(types: TypeSet, column: ColumnModel, nullable: boolean): ValueSpec {
  return {
    name: column.property,
    type: columnType(types, column, nullable),
    description: describeColumn(column),
  };
}

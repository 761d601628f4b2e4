import { GraphQLInt } from 'graphql';
import type { ColumnModel, DatePart, EntityModel, RelationModel } from '../../model/model';
import { upperFirst } from '../../model/names';
import { isOrdered, typeOf } from '../../model/types/registry';
import { itemType } from '../schema/column-types';
import type { Roles, TypeToken } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';

const PART_NOUNS: Record<DatePart, string> = {
  year: 'year',
  quarter: 'quarter (1 to 4)',
  month: 'month (1 to 12)',
  day: 'day of the month',
  dayOfWeek: 'day of the week (Monday is 1)',
  hour: 'hour',
};

/** Something to group by. `customer.country` in a session is `customer_country` in GraphQL. */
export interface GroupKey {
  readonly name: string;
  readonly path: string;
  readonly type: TypeToken;
  readonly description: string;
  readonly guards: readonly Roles[];
}

export function groupKeys(types: TypeSet, entity: EntityModel): GroupKey[] {
  const keys = new Map<string, GroupKey>();
  // A column `album_id` comes before, and so wins over, the `id` of a relation `album`.
  for (const key of keysUnder(types, entity, '', types.config.groupDepth ?? 1)) {
    if (!keys.has(key.name) && !/^(true|false|null)$/.test(key.name)) keys.set(key.name, key);
  }
  return [...keys.values()];
}

function keysUnder(types: TypeSet, entity: EntityModel, prefix: string, depth: number): GroupKey[] {
  const key = (
    column: ColumnModel,
    path: string,
    type: TypeToken,
    description: string,
  ): GroupKey => {
    return {
      name: path.replaceAll('.', '_'),
      path,
      type,
      description,
      guards: types.authorized.guardsOf(column),
    };
  };
  const columns = types.authorized.openColumns(entity).filter(isOrdered);
  const toOne = depth > 0 ? types.authorized.openRelations(entity).filter(({ many }) => !many) : [];
  return [
    ...columns.map((column) => {
      const path = prefix + column.property;
      return key(column, path, itemType(types, column), `The value of \`${path}\`.`);
    }),
    ...columns.flatMap((column) => {
      const path = prefix + column.property;
      const { dateParts } = typeOf(column);
      const zone = dateParts.includes('hour') ? ', in UTC' : '';
      return dateParts.map((part) =>
        key(
          column,
          `${path}.${part}`,
          GraphQLInt,
          `The ${PART_NOUNS[part]} of \`${path}\`${zone}.`,
        ),
      );
    }),
    ...toOne.flatMap((relation) => {
      const under = `${prefix}${relation.property}.`;
      const duplicates = duplicateKeysOf(relation, columns).map(({ property }) => under + property);
      const guards = types.authorized.guardsOf(relation);
      return keysUnder(types, relation.target, under, depth - 1)
        .filter(({ path }) => !duplicates.includes(path))
        .map((inner) => ({ ...inner, guards: [...guards, ...inner.guards] }));
    }),
  ];
}

/**
 * Finds the related key columns to leave out. `author_id` would repeat the column `authorId`, and
 * code generators give the two the same name.
 */
function duplicateKeysOf(relation: RelationModel, columns: readonly ColumnModel[]): ColumnModel[] {
  if (relation.kind === 'manyToMany') return [];
  return relation.to.filter(({ property }, index) => {
    const own = relation.from[index] as ColumnModel;
    return columns.includes(own) && own.property === relation.property + upperFirst(property);
  });
}

export function fieldEnum(types: TypeSet, entity: EntityModel): TypeToken {
  const description = `A column of ${entity.name}; for grouping, also a related column or a part of a date.`;
  return types.enumeration([entity, 'Field'], description, () =>
    groupKeys(types, entity).map(({ name, path, description, guards }) => ({
      name,
      value: path,
      description,
      guards,
    })),
  );
}

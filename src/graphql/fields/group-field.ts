import type { EntityModel, Row } from '../../model/model';
import { upperFirst } from '../../model/names';
import { ResponseBudget } from '../execution/response-budget';
import { deletedArguments, whereArgument, WINDOW_ARGUMENTS } from '../inputs/arguments';
import { columnComparison, countComparison, scalarComparison } from '../inputs/comparisons';
import { directionEnum } from '../inputs/order';
import { propertyOutput } from '../schema/custom-scalars';
import {
  optional,
  optionalList,
  required,
  requiredList,
  spec,
  type FieldSpec,
  type TypeToken,
} from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { fieldEnum, groupKeys, type GroupKey } from './group-keys';
import { measureFields, measuresOf, selectedMeasures, type Measure } from './measures';

export function groupField(types: TypeSet, name: string, entity: EntityModel): FieldSpec {
  const keys = groupKeys(types, entity);
  const pathOf = new Map(keys.map((key) => [key.name, key.path]));
  const nameOf = new Map(keys.map((key) => [key.path, key.name]));
  return {
    name,
    description: `Groups ${entity.name} rows, and counts and sums up each group.`,
    type: requiredList(groupType(types, entity, keys)),
    args: [
      spec(
        'by',
        requiredList(fieldEnum(types, entity)),
        'What the rows of a group have in common.',
      ),
      whereArgument(types, entity),
      spec('having', optional(havingInput(types, entity)), 'Only the groups that match.'),
      spec(
        'orderBy',
        optionalList(groupOrderInput(types, entity, keys)),
        'Terms by precedence. The key breaks ties.',
      ),
      ...WINDOW_ARGUMENTS,
      ...deletedArguments(entity),
    ],
    cost: { kind: 'list', sizeArguments: ['limit'] },
    resolve: async (_, args, context, info) => {
      const by = [...new Set(args.by as string[])];
      const orderBy = (args.orderBy as Row[] | null | undefined)?.map((term) =>
        nestedTerm(term, pathOf),
      );
      const groups = await context.session.internal.groupBy(entity, {
        ...args,
        ...selectedMeasures(info),
        by,
        orderBy,
      });
      return ResponseBudget.of(context)
        .take(groups)
        .map((group) => {
          const key = Object.create(null) as Row;
          by.forEach((path, index) => {
            key[nameOf.get(path) as string] = propertyOutput(group.keys, String(index));
          });
          return { ...group, key };
        });
    },
  };
}

/**
 * Turns `{ key: { customer_country: ASC } }` into the session's
 * `{ key: { customer: { country: 'ASC' } } }`.
 */
function nestedTerm(term: Row, pathOf: ReadonlyMap<string, string>): Row {
  if (!term.key) return term;
  const key: Row = {};
  for (const [name, direction] of Object.entries(term.key)) {
    const steps = (pathOf.get(name) as string).split('.');
    const last = steps.pop() as string;
    let parent = key;
    for (const step of steps) {
      const child = typeof parent[step] === 'object' ? (parent[step] as Row) : {};
      parent[step] = child;
      parent = child;
    }
    parent[last] = direction;
  }
  return { ...term, key };
}

function groupType(types: TypeSet, entity: EntityModel, keys: readonly GroupKey[]): TypeToken {
  const description = `What a group of ${entity.name} rows has in common. Fields that \`by\` did not name are null.`;
  const keyType = types.object([entity, 'GroupKey'], description, () =>
    keys.map((key) => spec(key.name, optional(key.type), key.description)),
  );
  return types.object(
    [entity, 'Group'],
    `A group of ${entity.name} rows, with figures over them.`,
    () => [
      spec('key', required(keyType), 'The values that `by` named.'),
      ...measureFields(types, entity),
    ],
  );
}

function havingInput(types: TypeSet, entity: EntityModel): TypeToken {
  const columnsInput = ({ name, noun, columns }: Measure): TypeToken =>
    types.input(
      [entity, `${upperFirst(name)}Having`],
      `Conditions on the ${noun} of columns in a group.`,
      () =>
        columns.map(({ property, type, custom, guards }) =>
          spec(
            property,
            optional(custom ? columnComparison(types, custom) : scalarComparison(types, type)),
            `Conditions on the ${noun} of \`${property}\`.`,
            guards,
          ),
        ),
    );
  return types.input(
    [entity, 'Having'],
    `Chooses groups of ${entity.name} rows by their figures.`,
    () => {
      const self = havingInput(types, entity);
      return [
        spec('count', optional(countComparison(types)), 'Conditions on the number of rows.'),
        ...measuresOf(types, entity).map((measure) =>
          spec(
            measure.name,
            optional(columnsInput(measure)),
            `Conditions on the ${measure.noun} of columns.`,
          ),
        ),
        spec('and', optionalList(self), 'All of these hold.'),
        spec('or', optionalList(self), 'At least one of these holds.'),
        spec('not', optional(self), 'This does not hold.'),
      ];
    },
  );
}

function groupOrderInput(
  types: TypeSet,
  entity: EntityModel,
  keys: readonly GroupKey[],
): TypeToken {
  const direction = optional(directionEnum(types));
  const columnsInput = ({ name, noun, columns }: Measure): TypeToken =>
    types.input(
      [entity, `${upperFirst(name)}OrderBy`],
      `Orders groups by the ${noun} of one column.`,
      () =>
        columns.map(({ property, guards }) =>
          spec(property, direction, `By the ${noun} of \`${property}\`.`, guards),
        ),
    );
  const keyInput = types.input(
    [entity, 'GroupKeyOrderBy'],
    'Orders groups by one of the values that `by` named.',
    () => keys.map((key) => spec(key.name, direction, key.description, key.guards)),
  );
  return types.input(
    [entity, 'GroupOrderBy'],
    `One term of an order of ${entity.name} groups. Give one field.`,
    () => [
      spec('key', optional(keyInput), 'By a part of the key.'),
      spec('count', direction, 'By the number of rows.'),
      ...measuresOf(types, entity).map((measure) =>
        spec(measure.name, optional(columnsInput(measure)), `By the ${measure.noun} of a column.`),
      ),
    ],
  );
}

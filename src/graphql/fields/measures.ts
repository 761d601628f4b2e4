import { GraphQLInt, type GraphQLResolveInfo } from 'graphql';
import type { ColumnModel, ColumnType, EntityModel } from '../../model/model';
import { upperFirst } from '../../model/names';
import { typeOf } from '../../model/types/registry';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateFunction,
  type AggregateRequest,
} from '../../session/aggregate-types';
import { SCALARS } from '../schema/built-in-scalars';
import { itemType } from '../schema/column-types';
import { propertyOutput } from '../schema/custom-scalars';
import { required, spec, type FieldSpec, type Roles, type TypeToken } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { selectedNames } from './selection';

type ScalarType = Exclude<ColumnType, 'enum'>;

const NOUNS: Record<AggregateFunction, string> = {
  countDistinct: 'number of different values',
  sum: 'sum',
  avg: 'average',
  min: 'smallest value',
  max: 'largest value',
};

/** An aggregate function, and the columns of one entity that it applies to. */
export interface Measure {
  readonly name: AggregateFunction;
  readonly noun: string;
  readonly columns: readonly {
    readonly property: string;
    readonly type: ScalarType;
    /** The column, when the result is one of its values and those have a custom type. */
    readonly custom?: ColumnModel;
    readonly guards: readonly Roles[];
  }[];
}

export function measuresOf(types: TypeSet, entity: EntityModel): Measure[] {
  return AGGREGATE_FUNCTIONS.map((name) => {
    const columns = types.authorized
      .openColumns(entity)
      .filter((column) => !column.array && typeOf(column).aggregates[name]);
    return {
      name,
      noun: NOUNS[name],
      columns: columns.map((column) => ({
        property: column.property,
        type: typeOf(column).aggregates[name] as ScalarType,
        custom: column.customType && (name === 'min' || name === 'max') ? column : undefined,
        guards: types.authorized.guardsOf(column),
      })),
    };
  }).filter(({ columns }) => columns.length > 0);
}

export function measureFields(types: TypeSet, entity: EntityModel): FieldSpec[] {
  const valuesType = ({ name, noun, columns }: Measure): TypeToken =>
    types.object(
      [entity, `${upperFirst(name)}Aggregate`],
      `The ${noun} of columns of ${entity.name} rows.`,
      () =>
        columns.map(({ property, type, custom, guards }) => {
          const nullable = name !== 'countDistinct';
          const description = `The ${noun} of \`${property}\`${nullable ? '; null if there are no values' : ''}.`;
          const field = spec(
            property,
            { of: custom ? itemType(types, custom) : SCALARS[type], nullable },
            description,
            guards,
          );
          return custom
            ? { ...field, resolve: (values: object) => propertyOutput(values, property) }
            : field;
        }),
    );
  return [
    spec('count', required(GraphQLInt), 'The number of rows.'),
    ...measuresOf(types, entity).map((measure) =>
      spec(
        measure.name,
        required(valuesType(measure)),
        `The ${measure.noun} of each column, leaving out null.`,
      ),
    ),
  ];
}

export function aggregateType(types: TypeSet, entity: EntityModel): TypeToken {
  const description = `Figures over ${entity.name} rows. Only those selected are worked out.`;
  return types.object([entity, 'Aggregate'], description, () => measureFields(types, entity));
}

export function selectedMeasures(info: GraphQLResolveInfo): AggregateRequest {
  const names = selectedNames(info);
  return Object.fromEntries(
    AGGREGATE_FUNCTIONS.filter((name) => names.has(name)).map((name) => [name, names.get(name)]),
  );
}

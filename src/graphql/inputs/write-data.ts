import { GraphQLBoolean } from 'graphql';
import type { ColumnModel, DirectRelation, EntityModel, RelationModel } from '../../model/model';
import { upperFirst } from '../../model/names';
import { isNumeric } from '../../model/types/registry';
import { isConverted } from '../../model/values/conversion';
import { toJsonValue } from '../../model/values/json-form';
import { columnSpec, columnType } from '../schema/column-types';
import { writableColumns } from '../schema/exposure';
import { optional, optionalList, spec, type TypeToken, type ValueSpec } from '../schema/specs';
import type { TypeName, TypeSet } from '../schema/type-set';
import {
  holderOf,
  nestedActions,
  writableRelations,
  type NestedAction,
} from '../writes/nested-actions';
import { keyArguments, versionArguments } from './arguments';

/**
 * The input for a new row. With `under`, the row is nested in a parent that supplies its foreign
 * key.
 */
export function createInput(
  types: TypeSet,
  entity: EntityModel,
  under?: DirectRelation,
): TypeToken {
  const name: TypeName = under
    ? [under.entity, `${upperFirst(under.property)}NewRow`]
    : [entity, 'Create'];
  const description = `A new ${entity.name}${under ? `, which gets its reference to the ${under.entity.name}` : ''}.`;
  return types.input(name, description, () => {
    const isSupplied = (column: ColumnModel): boolean => under?.to.includes(column) ?? false;
    const relations = writableRelations(types, entity, 'create').filter((relation) => {
      const columns = referringColumns(relation);
      return columns.length === 0 || !columns.every(isSupplied);
    });
    const referring = relations.flatMap(referringColumns);
    return [
      ...writableColumns(entity)
        .filter((column) => !isSupplied(column))
        .map((column) => newValue(types, column, referring.includes(column))),
      ...relations.map((relation) => nestedField(types, relation, 'create')),
    ];
  });
}

export function referringColumns(relation: RelationModel): readonly ColumnModel[] {
  return relation.kind !== 'manyToMany' && relation.owning
    ? relation.from.filter((column) => !column.role)
    : [];
}

function newValue(types: TypeSet, column: ColumnModel, isReferring: boolean): ValueSpec {
  const hasFallback = column.nullable || column.generated || column.default !== undefined;
  const value = columnSpec(types, column, hasFallback || isReferring);
  const note =
    isReferring && !hasFallback
      ? ' Required, unless the relation is given.'
      : describeFallback(column);
  return {
    ...value,
    description: value.description + note,
    deprecated: hasFallback ? column.deprecated : undefined,
  };
}

function describeFallback(column: ColumnModel): string {
  if (column.generated || typeof column.default === 'function') return ' Generated when left out.';
  return column.default === undefined
    ? ''
    : ` Defaults to ${JSON.stringify(toJsonValue(column, column.default))}.`;
}

function updateInput(types: TypeSet, entity: EntityModel): TypeToken {
  const description = `Changes to one ${entity.name}. A field left out is untouched, and null clears it.`;
  return types.input([entity, 'Update'], description, () => [
    ...writableColumns(entity).map((column) => ({
      ...columnSpec(types, column, true),
      deprecated: column.deprecated,
    })),
    ...writableRelations(types, entity, 'update').map((relation) =>
      nestedField(types, relation, 'update'),
    ),
  ]);
}

/** `data` and `increment`, where the entity has columns for them. */
export function changeArguments(types: TypeSet, entity: EntityModel): ValueSpec[] {
  const data = spec('data', optional(updateInput(types, entity)), 'The new values.');
  const referring = entity.references.flatMap(({ from }) => from);
  const amounts = writableColumns(entity).filter(
    (it) => isNumeric(it) && !it.isKey && !referring.includes(it),
  );
  if (amounts.length === 0) return [data];
  const input = types.input(
    [entity, 'Increment'],
    `Amounts to add to columns of ${entity.name} rows.`,
    () =>
      amounts.map((column) => {
        const description = `Added to \`${column.property}\`. It may be negative.`;
        // The user's scalar may reject an amount that is no valid value, such as a negative one.
        const amount = isConverted(column) ? column : { ...column, customType: undefined };
        // An increment needs the column's read guards, since an out-of-range error would reveal its
        // value.
        return spec(
          column.property,
          columnType(types, amount, true),
          description,
          types.authorized.guardsOf(column),
        );
      }),
  );
  return [
    data,
    spec(
      'increment',
      optional(input),
      'Amounts to add. None is lost when requests run at the same time.',
    ),
  ];
}

function keyInput(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input([entity, 'Key'], `Names one ${entity.name}.`, () =>
    keyArguments(types, entity),
  );
}

function keyedUpdateInput(types: TypeSet, entity: EntityModel): TypeToken {
  return types.input(
    [entity, 'KeyedUpdate'],
    `Names one related ${entity.name}, and the changes to it.`,
    () =>
      keyArguments(types, entity, [...changeArguments(types, entity), ...versionArguments(entity)]),
  );
}

function nestedField(
  types: TypeSet,
  relation: RelationModel,
  parent: 'create' | 'update',
): ValueSpec {
  const { entity, property, many, deprecated } = relation;
  const name: TypeName = [entity, `${upperFirst(property)}On${upperFirst(parent)}`];
  const rule = many
    ? 'They apply in the order delete, disconnect, set, update, connect, create.'
    : 'Give one field.';
  const input = types.input(name, `Writes through ${entity.name}.${property}. ${rule}`, () =>
    nestedActions(relation, parent).map((action) => ({
      ...(many ? toManyAction : toOneAction)(types, relation, action),
      // These two actions need the relation's guards, since their outcome reveals which rows are
      // related.
      guards:
        action === 'update' || action === 'delete'
          ? types.authorized.guardsOf(relation)
          : undefined,
    })),
  );
  return {
    name: property,
    type: optional(input),
    description: `Writes through \`${property}\`.`,
    deprecated,
  };
}

function toManyAction(types: TypeSet, relation: RelationModel, action: NestedAction): ValueSpec {
  const { target } = relation;
  const list = (type: TypeToken, description: string): ValueSpec =>
    spec(action, optionalList(type), description);
  switch (action) {
    case 'create':
      return list(
        createInput(types, target, holderOf(relation)),
        'Creates these rows and relates them.',
      );
    case 'connect':
      return list(keyInput(types, target), 'Relates these rows.');
    case 'disconnect':
      return list(keyInput(types, target), 'Ends the relation to these rows, and keeps them.');
    case 'set':
      return list(keyInput(types, target), 'Makes these the only related rows.');
    case 'update':
      return list(keyedUpdateInput(types, target), 'Changes these rows, which must be related.');
    case 'delete':
      return list(keyInput(types, target), 'Deletes these rows, which must be related.');
  }
}

function toOneAction(types: TypeSet, relation: RelationModel, action: NestedAction): ValueSpec {
  const { target } = relation;
  const one = (type: TypeToken, description: string): ValueSpec =>
    spec(action, optional(type), description);
  switch (action) {
    case 'create':
      return one(
        createInput(types, target, holderOf(relation)),
        'Creates this row and relates it.',
      );
    case 'connect':
      return one(keyInput(types, target), 'Relates this row.');
    case 'update':
      return one(updateInput(types, target), 'Changes the related row.');
    case 'delete':
      return one(GraphQLBoolean, 'True deletes the related row.');
    case 'disconnect':
    case 'set':
      return one(GraphQLBoolean, 'True ends the relation, and keeps the row.');
  }
}

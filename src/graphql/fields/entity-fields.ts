import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import { isConverted, StoredValue, toApplication } from '../../model/values/conversion';
import { columnSpec } from '../schema/column-types';
import { propertyOutput, storedOutput } from '../schema/custom-scalars';
import { isAlwaysPresent, isAlwaysReadable } from '../schema/exposure';
import type { FieldSpec, Resolve } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { aggregateField, connectionField, listField, relatedRows } from './list-fields';
import { hintsFor } from './needed-columns';

export function columnField(
  types: TypeSet,
  column: ColumnModel,
  isHandWritten: boolean,
): FieldSpec {
  const isRuled = !isAlwaysReadable(column);
  const field = columnSpec(types, column, column.nullable || isRuled);
  return {
    ...field,
    description: isRuled
      ? `${field.description} Null for callers who may not read it.`
      : field.description,
    deprecated: column.deprecated,
    source: { kind: 'column', column },
    resolve: columnResolver(column, isRuled, isHandWritten),
  };
}

function columnResolver(
  column: ColumnModel,
  isRuled: boolean,
  isHandWritten: boolean,
): Resolve | undefined {
  // A hand-written field may have any type, so it gets the application's value.
  const output = isHandWritten ? toApplication : storedOutput;
  const read: Resolve = (row, _, { session }) => {
    const value = session.internal.read(row, column);
    return value instanceof StoredValue ? output(column, value.stored) : value;
  };
  if (isRuled) {
    return (row, args, context, info) =>
      context.session.internal.canRead(row, column) ? read(row, args, context, info) : null;
  }
  if (column.derived || (column.isKey && column.entity.keyOutsideClass)) return read;
  return isConverted(column) && !isHandWritten
    ? (row) => propertyOutput(row, column.property)
    : undefined;
}

export function relationFields(types: TypeSet, relation: RelationModel): FieldSpec[] {
  const { property, description, deprecated } = relation;
  const roles = types.authorized.ofProperty(relation) ?? types.authorized.ofEntity(relation.target);
  const guards = types.authorized.impliedGuardsOf(relation, roles);
  const rows = relatedRows(relation);
  const main = relation.many ? listField(types, property, rows) : toOneField(relation);
  const companions = relation.many
    ? [
        connectionField(types, `${property}Connection`, rows),
        aggregateField(types, `${property}Aggregate`, rows),
      ]
    : [];
  return [{ ...main, description: description ?? main.description }, ...companions].map((it) => ({
    ...it,
    roles,
    guards,
    deprecated,
  }));
}

function toOneField(relation: RelationModel): FieldSpec {
  const { entity, property, target } = relation;
  const nullable = !isAlwaysPresent(relation);
  return {
    name: property,
    description: `The ${target.name} of this ${entity.name}${nullable ? ', if there is one that the caller sees' : ''}.`,
    type: { of: target.class, nullable },
    cost: { kind: 'row', sizeArguments: [] },
    source: { kind: 'relation', entity: target, relation },
    resolve: (row, _, context, info) => {
      const session = context.session.internal;
      const ahead = session.readAhead(row, info.fieldNodes[0] as object);
      return ahead
        ? (ahead[0] ?? null)
        : session.loadOne(row, relation, hintsFor(target, context, info));
    },
  };
}

export function describeEntity({ name, key, description }: EntityModel): string {
  const shown = key.filter((column) => !column.hidden).map(({ property }) => `\`${property}\``);
  return (
    description ?? `One ${name}${shown.length > 0 ? `, identified by ${shown.join(' and ')}` : ''}.`
  );
}

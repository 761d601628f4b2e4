import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import { columnSpec } from '../schema/column-types';
import { isAlwaysPresent, isAlwaysReadable } from '../schema/exposure';
import type { FieldSpec, Resolve } from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { aggregateField, connectionField, listField, relatedRows } from './list-fields';
import { hintsFor } from './needed-columns';

export function columnField(types: TypeSet, column: ColumnModel): FieldSpec {
  const isRuled = !isAlwaysReadable(column);
  const field = columnSpec(types, column, column.nullable || isRuled);
  return {
    ...field,
    description: isRuled ? `${field.description} Null for callers who may not read it.` : field.description,
    deprecated: column.deprecated,
    source: { kind: 'column', column },
    resolve: columnResolver(column, isRuled),
  };
}

function columnResolver(column: ColumnModel, isRuled: boolean): Resolve | undefined {
  if (isRuled) {
    return (row, _, { session }) => (session.internal.canRead(row, column) ? session.internal.read(row, column) : null);
  }
  const isProperty = !column.derived && !(column.isKey && column.entity.keyOutsideClass);
  return isProperty ? undefined : (row, _, { session }) => session.internal.read(row, column);
}

export function relationFields(types: TypeSet, relation: RelationModel): FieldSpec[] {
  const { property, description, deprecated } = relation;
  const roles = types.authorized.ofProperty(relation) ?? types.authorized.ofEntity(relation.target);
  const guards = types.authorized.impliedGuardsOf(relation, roles);
  const rows = relatedRows(relation);
  const main = relation.many ? listField(types, property, rows) : toOneField(relation);
  const companions = relation.many
    ? [connectionField(types, `${property}Connection`, rows), aggregateField(types, `${property}Aggregate`, rows)]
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
      return ahead ? (ahead[0] ?? null) : session.loadOne(row, relation, hintsFor(target, context, info));
    },
  };
}

export function describeEntity({ name, key, description }: EntityModel): string {
  const shown = key.filter((column) => !column.hidden).map(({ property }) => `\`${property}\``);
  return description ?? `One ${name}${shown.length > 0 ? `, identified by ${shown.join(' and ')}` : ''}.`;
}

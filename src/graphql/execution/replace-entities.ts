import {
  getNullableType,
  isAbstractType,
  isListType,
  isObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql';
import type { EntityModel, Row } from '../../model/model';

const MAX_PAYLOAD_DEPTH = 8;

/** Returns a root field's result with each entity in it replaced by the result of `replace`. */
export function withEntities(
  schema: GraphQLSchema,
  rootType: GraphQLOutputType,
  result: unknown,
  replace: (entity: object) => object,
): unknown {
  const visit = (declared: GraphQLOutputType, value: unknown, depth: number): unknown => {
    if (
      typeof value !== 'object' ||
      value === null ||
      'then' in value ||
      depth > MAX_PAYLOAD_DEPTH
    ) {
      return value;
    }
    const type = getNullableType(declared);
    if (isListType(type)) {
      if (!Array.isArray(value)) return value;
      const items = value.map((item) => visit(type.ofType, item, depth));
      return items.some((item, index) => item !== value[index]) ? items : value;
    }
    if (isAbstractType(type)) {
      const entities = schema
        .getPossibleTypes(type)
        .map(({ extensions }) => extensions.entity as EntityModel | undefined);
      return entities.some((entity) => entity && value instanceof entity.class)
        ? replace(value)
        : value;
    }
    if (!isObjectType(type)) return value;
    if (type.extensions.entity) return replace(value);

    const copies: Row = {};
    for (const field of Object.values(type.getFields())) {
      // Getters are left for when they are selected.
      const member: unknown = Object.getOwnPropertyDescriptor(value, field.name)?.value;
      const copy = visit(field.type, member, depth + 1);
      if (copy !== member) copies[field.name] = copy;
    }
    if (Object.keys(copies).length === 0) return value;
    return Object.assign(
      Object.create(Object.getPrototypeOf(value) as object) as object,
      value,
      copies,
    );
  };
  return visit(rootType, result, 0);
}

import {
  isInputObjectType,
  isInputType,
  isListType,
  isNonNullType,
  typeFromAST,
  type GraphQLInputObjectType,
  type GraphQLInputType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';

type Values = Record<string, unknown>;

/**
 * Throws unless the input is plainly valid. graphql-js then coerces it again and reports the
 * reason.
 */
type Coerce = (input: unknown) => unknown;

interface Member {
  readonly name: string;
  readonly coerce: Coerce;
  readonly isRequired: boolean;
  readonly defaultValue?: unknown;
}

const IRREGULAR = new Error('This input is left to graphql-js.');
const objectCoercers = new WeakMap<GraphQLInputObjectType, Coerce>();

function refuse(): never {
  throw IRREGULAR;
}

/**
 * Coerces valid variables as graphql-js does, without inspecting their types on each request. The
 * coercer returns `undefined` for any others.
 */
export function variableCoercer(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
): (inputs: Readonly<Values>) => Values | undefined {
  const members = variableDefinitions.map(({ variable, type: node, defaultValue }): Member => {
    const name = variable.name.value;
    const type = typeFromAST(schema, node);
    if (!isInputType(type) || name === '__proto__') {
      return { name, coerce: refuse, isRequired: true };
    }
    return {
      name,
      coerce: coercerOf(type),
      isRequired: isNonNullType(type) || defaultValue !== undefined,
    };
  });
  return (inputs) => {
    const values: Values = {};
    try {
      for (const { name, coerce, isRequired } of members) {
        if (Object.hasOwn(inputs, name)) values[name] = coerce(inputs[name]);
        else if (isRequired) return undefined;
      }
    } catch {
      return undefined;
    }
    return values;
  };
}

function coercerOf(type: GraphQLInputType): Coerce {
  if (isNonNullType(type)) {
    const coerce = coercerOf(type.ofType);
    return (input) => (input == null ? refuse() : coerce(input));
  }
  if (isListType(type)) {
    const coerce = coercerOf(type.ofType);
    return (input) => {
      if (input == null) return null;
      if (!Array.isArray(input)) {
        return typeof input === 'object' && Symbol.iterator in input ? refuse() : [coerce(input)];
      }
      const items = [];
      for (const item of input) items.push(coerce(item));
      return items;
    };
  }
  if (isInputObjectType(type)) return objectCoercers.get(type) ?? objectCoercerOf(type);
  return (input) => (input == null ? null : ((type.parseValue(input) as unknown) ?? refuse()));
}

function objectCoercerOf(type: GraphQLInputObjectType): Coerce {
  const fields = type.getFields();
  // Made on first use, since input types refer to each other.
  let members: Member[] | undefined;
  const coerceObject: Coerce = (input) => {
    if (input == null) return null;
    if (typeof input !== 'object' || Array.isArray(input) || type.isOneOf) refuse();
    for (const name in input) if (!fields[name]) refuse();
    members ??= Object.values(fields).map(({ name, type: fieldType, defaultValue }) => ({
      name,
      defaultValue,
      coerce: coercerOf(fieldType),
      isRequired: isNonNullType(fieldType),
    }));
    const values: Values = {};
    for (const { name, coerce, isRequired, defaultValue } of members) {
      const given = (input as Values)[name];
      if (given !== undefined) values[name] = coerce(given);
      else if (defaultValue !== undefined) values[name] = defaultValue;
      else if (isRequired) refuse();
    }
    return values;
  };
  objectCoercers.set(type, coerceObject);
  return coerceObject;
}

import { GraphQLError, GraphQLScalarType } from 'graphql';
import { isCustomType, type CustomType } from '../../model/custom-type';
import { tryCoerce } from '../../model/values/coerce';
import { convertToStored, isConverted, reasonOf } from '../../model/values/conversion';
import { storedScalar } from './built-in-scalars';

const generated = new WeakMap<CustomType, GraphQLScalarType>();

/**
 * Returns the GraphQL scalar of a type that `defineType` made, for use in hand-written resolvers.
 * A generated scalar converts values but does not call `validate`, which runs when they are written.
 *
 * @example
 * ```ts
 * const Email = defineType({ name: 'Email', storedAs: 'string' });
 * const GraphQLEmail = scalarOf(Email);
 * ```
 */
export function scalarOf(type: CustomType): GraphQLScalarType {
  if (!isCustomType(type)) throw new TypeError('scalarOf takes a type that defineType returned.');
  const scalar = type.scalar ?? generated.get(type) ?? generate(type);
  generated.set(type, scalar);
  return scalar;
}

/**
 * It sends and takes the stored value. It leaves validation to the write, whose error names the
 * column, so that filters and keys can find rows that are not valid.
 */
function generate(customType: CustomType): GraphQLScalarType {
  const { name, storedAs, defaults } = customType;
  const base = storedScalar(storedAs);
  const description = customType.description ?? `${name} values are sent and taken as ${base.name} values.`;
  if (!isConverted({ customType })) {
    const { serialize, parseValue, parseLiteral } = base;
    return new GraphQLScalarType({ name, description, serialize, parseValue, parseLiteral });
  }
  const stored = { ...defaults, type: storedAs };
  const canonical = (value: unknown): unknown => tryCoerce(stored, value) ?? value;
  const convert = (value: unknown): unknown => {
    try {
      return customType.fromStored?.(canonical(value));
    } catch (error) {
      throw new GraphQLError(`This is not a valid ${name}: ${reasonOf(error)}.`, {
        extensions: { code: 'BAD_USER_INPUT' },
      });
    }
  };
  return new GraphQLScalarType({
    name,
    description,
    serialize: (value) => base.serialize(canonical(convertToStored({ customType }, value))),
    parseValue: (input) => convert(base.parseValue(input)),
    parseLiteral: (node, variables) => convert(base.parseLiteral(node, variables)),
  });
}

import { GraphQLScalarType } from 'graphql';
import { isCustomType, type CustomType } from '../../model/custom-type';
import type { ColumnModel, Row } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import {
  convertToStored,
  isConverted,
  StoredValue,
  toApplication,
  toLossless,
} from '../../model/values/conversion';
import { originalOf } from '../../model/values/properties';
import { storedScalar } from './built-in-scalars';

const generated = new WeakMap<CustomType, GraphQLScalarType>();
const owners = new WeakMap<object, CustomType>();

/**
 * Returns the GraphQL scalar of a type that `defineType` made, for use in hand-written resolvers. A
 * generated scalar converts values but does not call `validate`, which runs when they are written.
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
  if (!type.scalar) owners.set(scalar, type);
  return scalar;
}

/** The custom type that a GraphQL type was generated for, if any. */
export function customTypeOf(type: object): CustomType | undefined {
  return owners.get(type);
}

/**
 * It sends and takes the stored value. It leaves validation to the write, whose error names the
 * column, so that filters and keys can find rows that are not valid. An input that the conversion
 * would change parses to a `StoredValue`, which `convertArguments` keeps from application code.
 */
function generate(customType: CustomType): GraphQLScalarType {
  const { name, storedAs, defaults } = customType;
  const base = storedScalar(storedAs);
  const description =
    customType.description ?? `${name} values are sent and taken as ${base.name} values.`;
  const renamed = <Result>(work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      if (error instanceof Error) error.message = error.message.replace(base.name, name);
      throw error;
    }
  };
  const type = { ...defaults, type: storedAs, customType };
  const converts = isConverted(type);
  const canonical = (value: unknown): unknown => tryCoerce(type, value) ?? value;
  const fromInput = (value: unknown): unknown =>
    converts ? toLossless(type, canonical(value)) : value;
  return new GraphQLScalarType({
    name,
    description,
    serialize(value): unknown {
      const stored = converts ? canonical(convertToStored(type, value)) : value;
      return renamed(() => base.serialize(stored));
    },
    parseValue: (input) => fromInput(renamed(() => base.parseValue(input))),
    parseLiteral: (node, variables) => fromInput(renamed(() => base.parseLiteral(node, variables))),
  });
}

/** What a converted column's scalar takes in order to send this stored value. */
export function storedOutput(column: ColumnModel, stored: unknown): unknown {
  if (stored === null || stored === undefined) return stored;
  if (column.customType?.scalar) return toApplication(column, stored);
  return column.array
    ? (stored as unknown[]).map((item) => (item === null ? null : new StoredValue(item)))
    : new StoredValue(stored);
}

/**
 * What a generated field returns for a property, so that the response has the exact stored value.
 */
export function propertyOutput(holder: object, property: string): unknown {
  const original = originalOf(holder, property);
  const isSentAsStored = original && !original.column.customType?.scalar;
  return isSentAsStored
    ? storedOutput(original.column, original.value.stored)
    : (holder as Row)[property];
}

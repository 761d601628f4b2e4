import { GraphQLError, GraphQLScalarType, Kind, type ValueNode } from 'graphql';
import type { ColumnType } from '../model/model';
import { describeType, tryCoerce } from '../model/values/coerce';
import { parseDecimal } from '../model/values/decimal';
import { toJsonValue } from '../model/values/json-form';

/** A JSON number with more significant digits may have been rounded on its way here. */
const EXACT_DIGITS = 15;

type Variables = Readonly<Record<string, unknown>> | null | undefined;

interface ScalarOptions {
  readonly description: string;
  /** A short cut for values in their canonical form. It gives `undefined` for others. */
  readonly serialize?: (value: unknown) => unknown;
  readonly parse?: (input: unknown) => unknown;
  readonly literal?: (node: ValueNode, variables: Variables) => unknown;
}

function badScalar(message: string, node?: ValueNode): GraphQLError {
  return new GraphQLError(message, { nodes: node, extensions: { code: 'BAD_USER_INPUT' } });
}

function columnScalar(name: string, type: ColumnType, options: ScalarOptions): GraphQLScalarType {
  const valueType = { type };
  const {
    description,
    parse = (input): unknown => tryCoerce(valueType, input),
    literal = stringLiteral,
  } = options;
  const parseAt = (input: unknown, node?: ValueNode): unknown => {
    const value = input === undefined ? undefined : parse(input);
    if (value === undefined) throw badScalar(`${name} must be ${describeType(valueType)}.`, node);
    return value;
  };
  return new GraphQLScalarType({
    name,
    description,
    serialize(value): unknown {
      const serialized = options.serialize?.(value);
      if (serialized !== undefined) return serialized;
      const canonical = tryCoerce(valueType, value);
      if (canonical === undefined) {
        throw new TypeError(`A resolver gave a value that is not a ${name}.`);
      }
      return toJsonValue(valueType, canonical);
    },
    parseValue: (input) => parseAt(input),
    parseLiteral: (node, variables) => parseAt(literal(node, variables), node),
  });
}

function stringLiteral(node: ValueNode): string | undefined {
  return node.kind === Kind.STRING ? node.value : undefined;
}

/** The digits as they were typed, so that they never pass through a float. */
function numberLiteral(node: ValueNode): string | undefined {
  return node.kind === Kind.INT || node.kind === Kind.FLOAT ? node.value : stringLiteral(node);
}

function jsonLiteral(node: ValueNode, variables: Variables): unknown {
  switch (node.kind) {
    case Kind.NULL:
      return null;
    case Kind.INT:
    case Kind.FLOAT:
      if (!parseDecimal(node.value)?.equals(Number(node.value))) {
        throw badScalar('This number would lose digits in JSON. Write it as a string.', node);
      }
      return Number(node.value);
    case Kind.LIST:
      return node.values.map((item) => jsonLiteral(item, variables) ?? null);
    case Kind.OBJECT:
      return Object.fromEntries(
        node.fields.map(({ name, value }) => [name.value, jsonLiteral(value, variables)]),
      );
    case Kind.VARIABLE: {
      const value = variables?.[node.name.value];
      return typeof value === 'bigint'
        ? String(value)
        : value instanceof Date
          ? value.toISOString()
          : value;
    }
    case Kind.BOOLEAN:
    case Kind.ENUM:
    case Kind.STRING:
      return node.value;
  }
}

function parseDecimalInput(input: unknown): unknown {
  if (
    typeof input === 'number' &&
    (parseDecimal(String(input))?.precision(true) ?? 0) > EXACT_DIGITS
  ) {
    throw badScalar(`A Decimal of more than ${EXACT_DIGITS} digits must be sent as a string.`);
  }
  const places = typeof input === 'string' ? /\.(\d+)$/.exec(input)?.[1]?.length : undefined;
  return tryCoerce({ type: 'decimal', scale: places }, input);
}

const asText = (value: unknown): unknown => (typeof value === 'string' ? value : undefined);

/**
 * The GraphQL scalar `BigInt`. Resolvers see a `bigint`, responses hold a string, and requests may
 * hold a string or an integer.
 */
export const GraphQLBigInt = columnScalar('BigInt', 'bigint', {
  description: 'A big integer. It is sent out as a string, and taken as a string or an integer.',
  // A sum may be wider than any column.
  serialize: (value) => (typeof value === 'bigint' ? String(value) : undefined),
  literal: numberLiteral,
});

/**
 * The GraphQL scalar `Decimal`, an exact number. Resolvers and responses hold a string, and
 * requests may hold a string or a number.
 */
export const GraphQLDecimal = columnScalar('Decimal', 'decimal', {
  description:
    'An exact decimal number. It is sent out as a string, and taken as a string or a number.',
  serialize: asText,
  parse: parseDecimalInput,
  literal: numberLiteral,
});

/** The GraphQL scalar `UUID`, a string in hyphenated form. Input is converted to lower case. */
export const GraphQLUUID = columnScalar('UUID', 'uuid', {
  description: 'A UUID in its hyphenated form. It is sent out in lower case.',
  serialize: asText,
});

/**
 * The GraphQL scalar `DateTime`, an instant. Resolvers see a `Date`, responses hold an ISO 8601
 * string in UTC, and requests may use any RFC 3339 offset.
 */
export const GraphQLDateTime = columnScalar('DateTime', 'timestamp', {
  description:
    'An instant. It is sent out in UTC, as `2021-01-01T00:00:00.000Z`, and taken with any RFC 3339 offset.',
  serialize: (value) => (value instanceof Date ? value.toISOString() : undefined),
});

/**
 * The GraphQL scalar `Date`, a calendar day with no time zone, as a string such as `2021-01-01`.
 */
export const GraphQLDate = columnScalar('Date', 'date', {
  description: 'A calendar day with no time zone, such as `2021-01-01`.',
  serialize: asText,
});

/** The GraphQL scalar `Time`, a time of day with no time zone, as a string such as `13:45:00`. */
export const GraphQLTime = columnScalar('Time', 'time', {
  description: 'A time of day with no time zone, such as `13:45:00`, to the microsecond.',
  serialize: asText,
});

/** The GraphQL scalar `JSON`, which holds any JSON value. */
export const GraphQLJSON = columnScalar('JSON', 'json', {
  description: 'Any JSON value.',
  serialize: (value) => value,
  literal: jsonLiteral,
});

/**
 * The GraphQL scalar `Bytes`. Resolvers see a `Uint8Array`, and requests and responses hold Base64
 * text.
 */
export const GraphQLBytes = columnScalar('Bytes', 'bytes', {
  description: 'Binary data, as base64 text.',
});

import {
  getNamedType,
  isInputObjectType,
  typeFromAST,
  type GraphQLNamedType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import { isRecord } from '../../errors/check-options';
import { digitsOf, isMarked } from '../../text/exact-json';

/** The scalars that accept a number written as a string. */
const TAKE_DIGITS = new Set(['BigInt', 'Decimal', 'ID']);

/**
 * Converts each number that `markInexactNumbers` marked to the form that its variable's type takes,
 * and rejects it where that type would lose digits.
 */
export function resolveMarkedNumbers(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode,
  variables: Readonly<Record<string, unknown>>,
): Record<string, unknown> {
  const resolved = { ...variables };
  for (const { variable, type } of operation.variableDefinitions ?? []) {
    const name = variable.name.value;
    if (Object.hasOwn(variables, name)) {
      resolved[name] = resolveValue(
        variables[name],
        getNamedType(typeFromAST(schema, type)),
        `$${name}`,
      );
    }
  }
  return resolved;
}

function resolveValue(value: unknown, type: GraphQLNamedType | undefined, path: string): unknown {
  if (Array.isArray(value)) return value.map((item) => resolveValue(item, type, path));
  if (isRecord(value)) {
    const typeOf = (key: string): GraphQLNamedType | undefined =>
      isInputObjectType(type) ? getNamedType(type.getFields()[key]?.type) : type;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        resolveValue(item, typeOf(key), `${path}.${key}`),
      ]),
    );
  }
  if (!isMarked(value)) return value;
  const digits = digitsOf(value);
  if (type === undefined || type.name === 'Float' || type.name === 'Int') return Number(digits);
  if (TAKE_DIGITS.has(type.name)) return digits;
  throw new StoreweaveError(
    'BAD_USER_INPUT',
    `${path.slice(0, 200)} has a number that ${type.name} cannot hold exactly. Send it as a string.`,
  );
}

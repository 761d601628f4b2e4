import { randomUUID } from 'node:crypto';
import { Decimal } from 'decimal.js';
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

// JSON.parse rounds numbers to doubles. Those it would change travel as marked strings until their type is known.
const MARK = `exact-number:${randomUUID()}:`;
const MAY_BE_ROUNDED = /[:,[]\s*-?(?:[\d.]{16}|[\d.]+[eE][+-]?\d{3})/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const TAKE_DIGITS = new Set(['BigInt', 'Decimal', 'ID']);

/** Rewrites JSON so that parsing it loses no digit. Text that is not JSON comes back as it is. */
export function markInexactNumbers(json: string): string {
  if (!MAY_BE_ROUNDED.test(json)) return json;
  try {
    JSON.parse(json);
  } catch {
    return json;
  }
  return json.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' || isExact(token) ? token : `"${MARK}${token}"`));
}

function isExact(digits: string): boolean {
  const number = Number(digits);
  if (Math.abs(number) > Number.MAX_SAFE_INTEGER && !/[.eE]/.test(digits)) return false;
  return String(number) === digits || (Number.isFinite(number) && new Decimal(digits).eq(number));
}

export function isMarked(value: unknown): value is string {
  return typeof value === 'string' && value.startsWith(MARK);
}

/** Gives each marked number the form that its variable's type takes, and refuses it where digits would be lost. */
export function resolveMarkedNumbers(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode,
  variables: Readonly<Record<string, unknown>>,
): Record<string, unknown> {
  const settled = { ...variables };
  for (const { variable, type } of operation.variableDefinitions ?? []) {
    const name = variable.name.value;
    if (Object.hasOwn(variables, name)) {
      settled[name] = settle(variables[name], getNamedType(typeFromAST(schema, type)), `$${name}`);
    }
  }
  return settled;
}

function settle(value: unknown, type: GraphQLNamedType | undefined, path: string): unknown {
  if (Array.isArray(value)) return value.map((item) => settle(item, type, path));
  if (isRecord(value)) {
    const typeOf = (key: string): GraphQLNamedType | undefined =>
      isInputObjectType(type) ? getNamedType(type.getFields()[key]?.type) : type;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, settle(item, typeOf(key), `${path}.${key}`)]),
    );
  }
  if (!isMarked(value)) return value;
  const digits = value.slice(MARK.length);
  if (type === undefined || type.name === 'Float' || type.name === 'Int') return Number(digits);
  if (TAKE_DIGITS.has(type.name)) return digits;
  throw new StoreweaveError(
    'BAD_USER_INPUT',
    `${path.slice(0, 200)} has a number that ${type.name} cannot hold exactly. Send it as a string.`,
  );
}

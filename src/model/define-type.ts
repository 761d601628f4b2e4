import { isAsyncFunction } from 'node:util/types';
import type { GraphQLScalarType } from 'graphql';
import { isRecord } from '../errors/check-options';
import { didYouMean } from '../errors/did-you-mean';
import { SetupError } from '../errors/setup-error';
import { CUSTOM_TYPE, type CustomType, type TypeDefaults } from './custom-type';
import type { ColumnType } from './model';
import type { ColumnValue } from './options';
import { misplacedOption } from './rules/column-options';
import { TYPE_OPTIONS } from './types/built-in-type';
import { COLUMN_TYPES } from './types/registry';

/** The argument of `defineType`. */
export interface TypeDefinition<
  StoredAs extends ColumnType,
  Value,
  Member extends string = string,
> extends TypeDefaults<Member> {
  /** The name of the type, and of its generated GraphQL scalar. */
  readonly name: string;
  /** The built-in type that the stores hold. Filters, order and aggregates work on that value. */
  readonly storedAs: StoredAs;
  /** Describes the generated GraphQL scalar. */
  readonly description?: string;
  /**
   * A GraphQL scalar to use in place of the generated one. It parses to the application's value,
   * and serializes that value.
   */
  readonly scalar?: GraphQLScalarType;
  /** Converts a stored value to the application's. It needs `toStored`, and never gets null. */
  readonly fromStored?: (stored: NoInfer<ColumnValue<StoredAs, false, Member>>) => Value;
  /**
   * Converts the application's value to the stored one, always with the same result. It needs
   * `fromStored`, and never gets null.
   */
  readonly toStored?: (value: Value) => NoInfer<ColumnValue<StoredAs, false, Member>>;
  /**
   * Checks each value before it is written. To reject it, return false or a string with the reason,
   * or throw. It is not called for null, for filters, or for values that are read.
   */
  readonly validate?: (value: Value) => boolean | string | undefined | void;
}

const FUNCTIONS = ['validate', 'toStored', 'fromStored'] as const;
const OPTIONS = [
  'name',
  'storedAs',
  'description',
  'scalar',
  ...FUNCTIONS,
  ...TYPE_OPTIONS,
  'nativeType',
];
const GRAPHQL_NAME = /^(?!__)[A-Za-z_]\w*$/;

/**
 * Defines a column type of your own on top of a built-in one, with its own validation and GraphQL
 * scalar. `@Column`, `@Key` and `defineEntity` take it in place of a type's name. With no
 * conversion, its values have the stored type or a subtype of it, such as a branded string.
 *
 * @throws A `SetupError` if the definition has an unknown or invalid option.
 *
 * @example
 * ```ts
 * const Email = defineType({
 *   name: 'Email',
 *   storedAs: 'string',
 *   validate: (text) => text.includes('@') || 'it has no @',
 * });
 *
 * @Entity()
 * class Subscriber {
 *   @Key('int') id!: number;
 *   @Column(Email, { unique: true }) email!: string;
 * }
 * ```
 */
export function defineType<
  StoredAs extends ColumnType,
  const Member extends string = string,
  Value extends ColumnValue<StoredAs, false, Member> = ColumnValue<StoredAs, false, Member>,
>(
  definition: TypeDefinition<StoredAs, Value, Member> & {
    fromStored?: undefined;
    toStored?: undefined;
  },
): CustomType<NoInfer<Value>>;
/**
 * Defines a column type whose values are converted: your code holds what `fromStored` returns, and
 * the stores hold what `toStored` returns.
 *
 * @throws A `SetupError` if the definition has an unknown or invalid option.
 */
export function defineType<
  StoredAs extends ColumnType,
  const Member extends string = string,
  Value = ColumnValue<StoredAs, false, Member>,
>(
  definition: TypeDefinition<StoredAs, Value, Member> & { fromStored: unknown; toStored: unknown },
): CustomType<NoInfer<Value>>;
export function defineType<Value>(
  definition: TypeDefinition<ColumnType, Value>,
): CustomType<Value> {
  if (
    !isRecord(definition) ||
    typeof definition.name !== 'string' ||
    !GRAPHQL_NAME.test(definition.name)
  ) {
    throw new SetupError(
      "defineType needs a name of letters, digits and underscores, as in defineType({ name: 'Email', storedAs: 'string' }).",
    );
  }
  const { name, storedAs, description, scalar, validate, toStored, fromStored, ...defaults } =
    definition;
  const problem = problemOf(definition);
  if (problem) throw new SetupError(`The type ${name}: ${problem}`);
  const type = {
    name,
    storedAs,
    description,
    scalar,
    validate,
    toStored,
    fromStored,
    defaults,
    [CUSTOM_TYPE]: true,
  };
  return Object.freeze(type) as CustomType<Value>;
}

/**
 * Catches what the compiler would, for JavaScript users and for configs that run without a type
 * check.
 */
function problemOf(definition: Record<string, unknown>): string | undefined {
  const { storedAs, description, scalar, toStored, fromStored } = definition;
  const unknown = Object.keys(definition).find((option) => !OPTIONS.includes(option));
  if (unknown !== undefined) {
    return `"${unknown}" is not one of its options.${remedy(unknown, OPTIONS)}`;
  }
  const type = COLUMN_TYPES.find((known) => known === storedAs);
  if (!type) {
    const given = typeof storedAs === 'string' ? storedAs : '';
    return `"storedAs" must name a built-in type${given && `, and "${given}" is not one`}.${remedy(given, COLUMN_TYPES)}`;
  }
  const notFunction = FUNCTIONS.find(
    (option) => !['undefined', 'function'].includes(typeof definition[option]),
  );
  if (notFunction) return `"${notFunction}" must be a function.`;
  const asynchronous = FUNCTIONS.find((option) => isAsyncFunction(definition[option]));
  if (asynchronous) {
    return `"${asynchronous}" cannot be async. Put a check that has to wait in a hook.`;
  }
  if (!toStored !== !fromStored) {
    return 'a conversion needs both "toStored" and "fromStored". Add the other one.';
  }
  if (description !== undefined && typeof description !== 'string') {
    return '"description" must be a string.';
  }
  if (scalar !== undefined && !(isRecord(scalar) && typeof scalar.parseLiteral === 'function')) {
    return '"scalar" must be a GraphQLScalarType.';
  }
  return misplacedOption({ ...definition, type });
}

function remedy(given: string, known: readonly string[]): string {
  return (given && didYouMean(given, known)) || ` Use one of: ${known.join(', ')}.`;
}

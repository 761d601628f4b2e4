import { getNamedType, getNullableType, isEnumType, isInputObjectType, isListType } from 'graphql';
import type {
  FieldNode,
  GraphQLArgument,
  GraphQLField,
  GraphQLInputField,
  GraphQLInputType,
} from 'graphql';
import type { GraphQLEnumValue, GraphQLNamedType, GraphQLSchema } from 'graphql';
import type { Arguments, Roles } from './specs';

type Input = GraphQLArgument | GraphQLInputField;

/** The arguments, input fields and enum values that only some callers may give. */
export class GuardedInputs {
  /** The input types that have such a member, at any depth. */
  private readonly types = new Set<GraphQLNamedType>();

  constructor(
    schema: GraphQLSchema,
    private readonly guards: ReadonlyMap<Input | GraphQLEnumValue, readonly Roles[]>,
  ) {
    const isGuarded = (type: GraphQLNamedType): boolean =>
      isEnumType(type)
        ? type.getValues().some((value) => guards.has(value))
        : isInputObjectType(type) &&
          Object.values(type.getFields()).some((field) => this.mayNeedGuards(field));
    // Input types refer to each other in circles, so the search repeats until it finds no more.
    for (let known = -1; known < this.types.size;) {
      known = this.types.size;
      for (const type of Object.values(schema.getTypeMap())) {
        if (isGuarded(type)) this.types.add(type);
      }
    }
  }

  mayNeedGuards(input: Input): boolean {
    return this.guards.has(input) || this.types.has(getNamedType(input.type));
  }

  /**
   * Adds the guards that the given values call for. A null counts, since `author: null` is a
   * condition.
   */
  collect(inputs: readonly Input[], values: Arguments, found: Set<Roles>): void {
    for (const input of inputs) {
      const value = Object.hasOwn(values, input.name) ? values[input.name] : undefined;
      if (value === undefined) continue;
      for (const roles of this.guards.get(input) ?? []) found.add(roles);
      if (this.types.has(getNamedType(input.type))) this.collectWithin(input.type, value, found);
    }
  }

  private collectWithin(given: GraphQLInputType, value: unknown, found: Set<Roles>): void {
    const type = getNullableType(given);
    if (value === null || value === undefined) return;
    if (isListType(type)) {
      for (const item of value as unknown[]) this.collectWithin(type.ofType, item, found);
    } else if (isInputObjectType(type)) {
      this.collect(Object.values(type.getFields()), value as Arguments, found);
    } else if (isEnumType(type)) {
      const chosen = type.getValues().find((member) => member.value === value);
      for (const roles of (chosen && this.guards.get(chosen)) ?? []) found.add(roles);
    }
  }
}

/** Whether this use of an otherwise plain field has an argument that may need the auth checker. */
export function hasGuardedArgument(
  { extensions }: GraphQLField<never, never>,
  node: FieldNode,
): boolean {
  const names = extensions.guardedArguments as readonly string[] | undefined;
  return (
    names !== undefined && (node.arguments ?? []).some(({ name }) => names.includes(name.value))
  );
}

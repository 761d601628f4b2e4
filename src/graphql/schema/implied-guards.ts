import { defaultFieldResolver, isEnumType, isInputObjectType, isObjectType } from 'graphql';
import type { GraphQLArgument, GraphQLEnumValue, GraphQLInputField, GraphQLSchema } from 'graphql';
import type { AuthCheck } from './auth-check';
import { GuardedInputs } from './guarded-inputs';
import type { Field } from './lookups';
import type { Arguments, FieldSpec, Roles } from './specs';

/** A member of a generated type, with the guards that its spec names. */
export type GuardedMember = Pick<FieldSpec, 'name' | 'guards' | 'selectionGuards' | 'args'> & {
  readonly typeName: string;
};

type Resolver = NonNullable<Field['resolve']>;

/**
 * Makes the built schema check the `guards` of its fields, and of whatever any field is given as an
 * argument.
 */
export function applyImpliedGuards(
  schema: GraphQLSchema,
  members: readonly GuardedMember[],
  check: AuthCheck,
): void {
  const ofFields = new Map<Field, GuardedMember>();
  const ofInputs = new Map<
    GraphQLArgument | GraphQLInputField | GraphQLEnumValue,
    readonly Roles[]
  >();
  const note = (
    input: Parameters<typeof ofInputs.set>[0] | null | undefined,
    guards?: readonly Roles[],
  ): void => {
    if (input && guards?.length) ofInputs.set(input, guards);
  };
  for (const member of members) {
    const { typeName, name, guards, selectionGuards, args = [] } = member;
    const type = schema.getType(typeName);
    if (isEnumType(type)) note(type.getValue(name), guards);
    if (isInputObjectType(type)) note(type.getFields()[name], guards);
    const field = isObjectType(type) ? (type.getFields()[name] as Field | undefined) : undefined;
    if (field && (guards?.length || selectionGuards)) ofFields.set(field, member);
    for (const argument of field?.args ?? []) {
      note(argument, args.find((it) => it.name === argument.name)?.guards);
    }
  }
  if (ofFields.size + ofInputs.size === 0) return;

  const inputs = new GuardedInputs(schema, ofInputs);
  for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(type.getFields()) as Field[]) {
      guard(field, ofFields.get(field), inputs, check);
    }
  }
}

function guard(
  field: Field,
  member: GuardedMember | undefined,
  inputs: GuardedInputs,
  check: AuthCheck,
): void {
  const watched = field.args.filter((argument) => inputs.mayNeedGuards(argument));
  if (!member && watched.length === 0) return;
  const wrap =
    (inner: Resolver): Resolver =>
    (root, args: Arguments, context, info) => {
      const guards = new Set([
        ...(member?.guards ?? []),
        ...(member?.selectionGuards?.(info) ?? []),
      ]);
      inputs.collect(watched, args, guards);
      const run = (): unknown => inner(root, args, context, info);
      if (guards.size === 0) return run();
      return check({ root, args, context, info }, guards).then((isAllowed) =>
        isAllowed ? run() : null,
      );
    };
  const resolve = wrap(field.resolve ?? defaultFieldResolver);
  field.resolve = resolve;
  if (field.subscribe) field.subscribe = wrap(field.subscribe);

  // A field stays plain, and so can be read ahead and shared, wherever it is used without those
  // arguments.
  const { isPlain, generated, ...others } = field.extensions;
  const guardedArguments = watched.map(({ name }) => name);
  field.extensions =
    isPlain && !member
      ? {
          ...others,
          isPlain,
          generated: { ...(generated as FieldSpec), resolve },
          guardedArguments,
        }
      : others;
}

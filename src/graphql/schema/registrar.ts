import type { GraphQLField, GraphQLObjectType, GraphQLSchema } from 'graphql';
import type { MiddlewareFn } from 'type-graphql';
import type { EntityClass, EntityModel } from '../../model/model';
import type { ResolverContext } from '../context';
import type { Metadata } from './app-metadata';
import { exactArguments } from './converted-arguments';
import type { GuardedMember } from './implied-guards';
import type { FieldSpec, Resolve, Roles, TypeRef, ValueSpec } from './specs';
import type { TypeSet } from './type-set';

type FieldRecord = Metadata['fields'][number];
type Guards = Pick<FieldRecord, 'roles' | 'middlewares'>;

interface Registration {
  readonly typeName: string;
  readonly field: FieldSpec;
  /** type-graphql fills these in as it builds. */
  readonly guards: Guards;
  readonly isOverridden?: boolean;
  readonly entity?: EntityModel;
}

/**
 * A generated subscription's events come from the change feed. Its empty `subscribe` is called only
 * to run the guards.
 */
const FEED_SUBSCRIPTION_OPTIONS = {
  topics: undefined,
  topicId: undefined,
  filter: undefined,
  subscribe: async function* (): AsyncGenerator<never> {},
};

/** The resolver class of every generated root field. */
export class GeneratedResolver {}

/**
 * Registers generated types and fields with type-graphql. A generated resolver is added as its
 * field's last middleware, so that `@Authorized` and the user's middleware wrap it. Where there are
 * none, `unwrap` then makes it the field's resolver directly.
 */
export class Registrar {
  /** For `applyImpliedGuards`. */
  readonly members: GuardedMember[] = [];
  private readonly registered: Registration[] = [];
  private readonly ownFields: readonly FieldRecord[];

  constructor(private readonly metadata: Metadata) {
    this.ownFields = [...metadata.fields];
    metadata.collectResolverClassMetadata({
      target: GeneratedResolver,
      getObjectType: () => GeneratedResolver,
    });
  }

  /** The fields that the user gave a type, and those that have only a `@FieldResolver`. */
  handWritten(target: EntityClass): { declared: Set<string>; resolved: Set<string> } {
    const { fieldResolvers, resolverClasses } = this.metadata;
    const resolvers = fieldResolvers.filter(
      (it) =>
        it.kind === 'external' &&
        resolverClasses.find((owner) => owner.target === it.target)?.getObjectType() === target,
    );
    const typed = [
      ...this.ownFields.filter((it) => it.target === target),
      ...resolvers.filter((it) => it.getType),
    ];
    return {
      declared: new Set(typed.map((it) => it.schemaName)),
      resolved: new Set(resolvers.map((it) => it.schemaName)),
    };
  }

  field(typeName: string, target: EntityClass, field: FieldSpec, isOverridden = false): void {
    const record = fieldRecord(target, field);
    this.metadata.collectClassFieldMetadata(record);
    this.member(target, field.name, { typeName, field, guards: record, isOverridden });
  }

  /** Guards each field that shows a property, under whichever name `@Field` gave it. */
  guardProperty(
    typeName: string,
    target: EntityClass,
    property: string,
    guards: readonly Roles[],
  ): void {
    const declared = this.ownFields.filter((it) => it.target === target && it.name === property);
    for (const name of new Set([property, ...declared.map((it) => it.schemaName)])) {
      this.members.push({ typeName, name, guards });
    }
  }

  rootField(
    typeName: 'Query' | 'Mutation' | 'Subscription',
    field: FieldSpec,
    entity: EntityModel,
  ): void {
    const { getType, typeOptions, ...facts } = fieldRecord(GeneratedResolver, field);
    const methodName = `${typeName}.${field.name}`;
    const record = { ...facts, methodName, getReturnType: getType, returnTypeOptions: typeOptions };
    const { queries, mutations, subscriptions } = this.metadata;
    if (typeName === 'Subscription') {
      subscriptions.push(Object.assign(record, FEED_SUBSCRIPTION_OPTIONS));
    } else (typeName === 'Query' ? queries : mutations).push(record);
    this.member(GeneratedResolver, methodName, { typeName, field, guards: record, entity });
  }

  types({ objects, inputs, enums }: TypeSet): void {
    const { metadata } = this;
    for (const { name, token, description, members } of objects) {
      const target = token as EntityClass;
      metadata.collectObjectMetadata({ name, target, description, interfaceClasses: undefined });
      for (const field of members) this.field(name, target, field);
    }
    for (const { name: typeName, members } of [...inputs, ...enums]) {
      for (const { name, guards } of members) this.members.push({ typeName, name, guards });
    }
    for (const { name, token, description, members } of inputs) {
      const target = token as EntityClass;
      const fields = members.map((field) => fieldRecord(target, field));
      metadata.collectInputMetadata({ name, target, description, fields });
    }
    for (const { name, token, description, members } of enums) {
      const enumObj = Object.assign(
        token,
        Object.fromEntries(members.map((it) => [it.name, it.value])),
      );
      const valuesConfig = Object.fromEntries(
        members.map((it) => [it.name, { description: it.description }]),
      );
      metadata.collectEnumMetadata({ name, enumObj, description, valuesConfig });
    }
  }

  unwrap(schema: GraphQLSchema, hasGlobalMiddleware: boolean): void {
    for (const { typeName, field, guards, isOverridden, entity } of this.registered) {
      const type = schema.getType(typeName) as GraphQLObjectType | undefined;
      const built = type?.getFields()[field.name] as
        GraphQLField<object, ResolverContext> | undefined;
      if (!built) continue;
      if (field.cost) {
        built.extensions = { ...built.extensions, cost: field.cost, ...(entity && { entity }) };
      }
      const isGuarded =
        guards.roles !== undefined || (guards.middlewares?.length ?? 0) > (field.resolve ? 1 : 0);
      if (isGuarded || hasGlobalMiddleware || isOverridden) continue;
      built.resolve = field.resolve;
      built.extensions = { ...built.extensions, isPlain: true, generated: field };
    }
  }

  private member(target: EntityClass, methodName: string, registration: Registration): void {
    const { args = [], resolve, roles } = registration.field;
    if (roles) {
      this.metadata.collectAuthorizedFieldMetadata({
        target,
        fieldName: methodName,
        roles: [...roles],
      });
    }
    this.registered.push(registration);
    this.members.push({ ...registration.field, typeName: registration.typeName });
    args.forEach((argument, index) => {
      const validation = { validateSettings: false, validateFn: undefined };
      this.metadata.params.push({
        ...fieldRecord(target, argument),
        ...validation,
        kind: 'arg',
        methodName,
        index,
      });
    });
    if (resolve) this.resolveWith(target, methodName, resolve);
  }

  /** Gives a field this resolver, inside whatever guards it has. */
  resolveWith(target: EntityClass, methodName: string, resolve: Resolve): void {
    const last: MiddlewareFn<ResolverContext> = async ({ root, args: given, context, info }) =>
      (await resolve(root as object, exactArguments(given), context, info)) ?? null;
    // The middleware collected first runs last.
    this.metadata.middlewares.unshift({ target, fieldName: methodName, middlewares: [last] });
  }
}

function fieldRecord(
  target: EntityClass,
  { name, type, description, deprecated }: ValueSpec,
): FieldRecord {
  return {
    target,
    name,
    schemaName: name,
    getType: () => type.of,
    typeOptions: { nullable: nullability(type), array: type.list, arrayDepth: 1 },
    description,
    deprecationReason: deprecated,
    complexity: undefined,
  };
}

function nullability({ nullable, nullItems }: TypeRef): FieldRecord['typeOptions']['nullable'] {
  if (!nullItems) return nullable;
  return nullable ? 'itemsAndList' : 'items';
}

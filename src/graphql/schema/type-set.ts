import { SetupError } from '../../errors/setup-error';
import { namedClass } from '../../model/build/named-class';
import type { CustomType } from '../../model/custom-type';
import type { EntityClass, EntityModel } from '../../model/model';
import type { ApiConfig } from '../config';
import type { Authorized } from './authorized';
import type { EnumValueSpec, FieldSpec, TypeToken, ValueSpec } from './specs';

/**
 * A type shared by all entities has a plain name; one made for an entity has that entity and a
 * suffix.
 */
export type TypeName = string | readonly [entity: EntityModel, suffix: string];

export interface GeneratedType<Member> {
  readonly name: string;
  readonly token: TypeToken;
  readonly description: string;
  readonly members: readonly Member[];
}

interface Claim {
  readonly token: TypeToken;
  readonly owner?: EntityModel;
  readonly description: string;
}

/** The generated types of one schema. Each is made when first asked for, so none is left unused. */
export class TypeSet {
  readonly objects: GeneratedType<FieldSpec>[] = [];
  readonly inputs: GeneratedType<ValueSpec>[] = [];
  readonly enums: GeneratedType<EnumValueSpec>[] = [];
  /** The types from `defineType` that the schema uses. */
  readonly customTypes = new Set<CustomType>();
  private readonly claims = new Map<string, Claim>();
  private readonly unfinished: (() => void)[] = [];

  constructor(
    readonly config: ApiConfig,
    readonly authorized: Authorized,
    /** The enums that the user registered, by name. */
    readonly ownEnums: ReadonlyMap<string, object>,
  ) {}

  object(name: TypeName, description: string, fields: () => readonly FieldSpec[]): TypeToken {
    return this.define(this.objects, name, description, fields, bareClass);
  }

  input(name: TypeName, description: string, fields: () => readonly ValueSpec[]): TypeToken {
    return this.define(this.inputs, name, description, fields, bareClass);
  }

  enumeration(
    name: TypeName,
    description: string,
    values: () => readonly EnumValueSpec[],
  ): TypeToken {
    return this.define(this.enums, name, description, values, () => ({}));
  }

  /** Works out the members of every type asked for so far, and of those that they lead to. */
  finish(): void {
    for (const step of this.unfinished) step();
    this.unfinished.length = 0;
  }

  nameOf(name: TypeName): string {
    if (typeof name === 'string') return name;
    const [entity, suffix] = name;
    const { typePrefixes = {} } = this.config;
    return `${Object.hasOwn(typePrefixes, entity.name) ? typePrefixes[entity.name] : entity.name}${suffix}`;
  }

  /** The error for a second type of this name, whoever made the first. */
  clash(name: string, other?: EntityModel): SetupError {
    const advice = this.customTypeAdvice(name);
    if (advice) return new SetupError(`Two GraphQL types are called "${name}". ${advice}`);
    const owners = [this.claims.get(name)?.owner, other].filter((entity) => entity !== undefined);
    const [owner] = owners.sort((left, right) => left.name.length - right.name.length);
    const remedy = owner
      ? `One is generated for ${owner.name}. Rename a class, or give the types generated for ${owner.name} another ` +
        `start in the configuration, such as typePrefixes: { ${owner.name}: '${owner.name}Row' }.`
      : "Rename your class or type, or give it another name with @ObjectType('Name'). " +
        "If it is a scalar, use the one that 'storeweave' exports.";
    return new SetupError(`Two GraphQL types are called "${name}". ${remedy}`);
  }

  private customTypeAdvice(name: string): string | undefined {
    for (const type of this.customTypes) {
      if (type.scalar?.name === name) {
        return (
          `One is the "scalar" of the type ${type.name}. Leave that option out, pass the scalar that the rest of the ` +
          `schema uses, or rename it with new GraphQLScalarType({ ...scalar.toConfig(), name: 'Other${name}' }).`
        );
      }
      const generated = [
        `${type.name}Filter`,
        `${type.name}ArrayFilter`,
        ...(type.scalar ? [] : [type.name]),
      ];
      if (generated.includes(name)) {
        return `One is generated for the type ${type.name}. Give it another "name" in defineType.`;
      }
    }
    return undefined;
  }

  private define<Member>(
    list: GeneratedType<Member>[],
    typeName: TypeName,
    description: string,
    members: () => readonly Member[],
    makeToken: (name: string) => TypeToken,
  ): TypeToken {
    const name = this.nameOf(typeName);
    const owner = typeof typeName === 'string' ? undefined : typeName[0];
    const claim = this.claims.get(name);
    if (claim) {
      if (claim.owner !== owner || claim.description !== description) throw this.clash(name, owner);
      return claim.token;
    }
    const token = makeToken(name);
    this.claims.set(name, { token, owner, description });
    this.unfinished.push(() => list.push({ name, token, description, members: members() }));
    return token;
  }
}

/**
 * It inherits nothing, as type-graphql would take an inherited `valueOf` for the default of a field
 * of that name.
 */
function bareClass(name: string): EntityClass {
  const made = namedClass(name);
  Object.setPrototypeOf(made.prototype, null);
  return made;
}

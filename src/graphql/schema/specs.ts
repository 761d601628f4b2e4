import type { GraphQLResolveInfo } from 'graphql';
import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import type { CostHint } from '../api-types';
import type { ResolverContext } from '../context';

/** What type-graphql knows a type by: a class, a scalar or an enum's object. */
export type TypeToken = object;

/** The items of a list are never null, unless `nullItems` says so. */
export interface TypeRef {
  readonly of: TypeToken;
  readonly nullable: boolean;
  readonly list?: boolean;
  readonly nullItems?: boolean;
}

/** What one `@Authorized` asks for. */
export type Roles = readonly unknown[];

/** An argument, or a field of an input type. */
export interface ValueSpec {
  readonly name: string;
  readonly type: TypeRef;
  readonly description: string;
  readonly deprecated?: string;
  /**
   * The guards of other members whose data this one would reveal. A caller must pass all of them.
   */
  readonly guards?: readonly Roles[];
}

export type Arguments = Readonly<Record<string, unknown>>;

export type Resolve = (
  source: object,
  args: Arguments,
  context: ResolverContext,
  info: GraphQLResolveInfo,
) => unknown;

/**
 * Where a generated field's data comes from. If nothing wraps its resolver, look-ahead reads the
 * data without calling it.
 */
export type FieldSource =
  | { readonly kind: 'column'; readonly column: ColumnModel }
  | { readonly kind: 'get' | 'list'; readonly entity: EntityModel }
  | { readonly kind: 'relation'; readonly entity: EntityModel; readonly relation: RelationModel };

export interface FieldSpec extends ValueSpec {
  readonly args?: readonly ValueSpec[];
  /** Left out for a plain property of the source, which then costs no call. */
  readonly resolve?: Resolve;
  readonly cost?: CostHint;
  readonly source?: FieldSource;
  /** As if it had `@Authorized(roles)`. */
  readonly roles?: Roles;
  /** More `guards`, which depend on what is selected under the field. */
  readonly selectionGuards?: (info: GraphQLResolveInfo) => readonly Roles[];
}

export interface EnumValueSpec {
  readonly name: string;
  readonly value: unknown;
  readonly description: string;
  readonly guards?: readonly Roles[];
}

export const required = (of: TypeToken): TypeRef => ({ of, nullable: false });
export const optional = (of: TypeToken): TypeRef => ({ of, nullable: true });
export const requiredList = (of: TypeToken): TypeRef => ({ of, nullable: false, list: true });
export const optionalList = (of: TypeToken): TypeRef => ({ of, nullable: true, list: true });

export function spec(
  name: string,
  type: TypeRef,
  description: string,
  guards?: readonly Roles[],
): ValueSpec {
  return { name, type, description, guards };
}

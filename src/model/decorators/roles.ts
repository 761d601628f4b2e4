import type { ColumnDeclaration } from '../declarations';
import type { ColumnRole, ColumnType } from '../model';
import type { ColumnValue, RoleOptions } from '../options';
import { propertyDecorator, refuseBareDecorator, type TypedDecorator } from './typed-decorator';

function withRole(
  role: ColumnRole,
  type: ColumnType,
  options: RoleOptions,
  fixed?: ColumnDeclaration['options'],
): ReturnType<typeof propertyDecorator> {
  refuseBareDecorator(options);
  return propertyDecorator({ kind: 'column', type, role, options: { ...options, ...fixed } });
}

/**
 * Declares a column for optimistic locking. It starts at 1 and rises by one with each update.
 * Updates and deletes of the entity accept `ifVersion`, and fail with `CONFLICT` if it is stale.
 *
 * @example
 * ```ts
 * @Version() version!: number;
 * ```
 */
export function Version(options: RoleOptions = {}): TypedDecorator<number> {
  return withRole('version', 'int', options, { default: 1 });
}

/**
 * Declares a timestamp column that Storeweave sets when the row is inserted. Clients cannot write
 * it.
 *
 * @example
 * ```ts
 * @CreatedAt() createdAt!: Date;
 * ```
 */
export function CreatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return withRole('createdAt', 'timestamp', options);
}

/**
 * Declares a timestamp column that Storeweave sets when the row is inserted and at each update.
 * Clients cannot write it.
 *
 * @example
 * ```ts
 * @UpdatedAt() updatedAt!: Date;
 * ```
 */
export function UpdatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return withRole('updatedAt', 'timestamp', options);
}

/**
 * Declares a column that records the `sub` of the user who inserted the row, or null if there was
 * no user. Clients cannot write it.
 *
 * @example
 * ```ts
 * @CreatedBy() createdBy!: string | null;
 * ```
 */
export function CreatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return withRole('createdBy', 'string', options, { nullable: true });
}

/**
 * Declares a column that records the `sub` of the user who last wrote the row, or null if there was
 * no user. Clients cannot write it.
 *
 * @example
 * ```ts
 * @UpdatedBy() updatedBy!: string | null;
 * ```
 */
export function UpdatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return withRole('updatedBy', 'string', options, { nullable: true });
}

/**
 * Turns on soft deletes for the entity. A delete sets this timestamp and hides the row, which
 * `withDeleted` can still read and `restore` brings back.
 *
 * @example
 * ```ts
 * @DeletedAt() deletedAt!: Date | null;
 * ```
 */
export function DeletedAt(options: RoleOptions = {}): TypedDecorator<Date, true> {
  return withRole('deletedAt', 'timestamp', options, { nullable: true });
}

/**
 * Declares the column that says which tenant a row belongs to. Every read and write is confined to
 * the caller's tenant, new rows receive it, and unique columns are unique within a tenant. A
 * request without a tenant is denied access to the entity.
 *
 * @example
 * ```ts
 * @Tenant('string') organization!: string;
 * ```
 */
export function Tenant<Type extends 'string' | 'uuid' | 'int' | 'bigint'>(
  type: Type,
  options: RoleOptions = {},
): TypedDecorator<ColumnValue<Type>> {
  return withRole('tenant', type, { index: true, ...options });
}

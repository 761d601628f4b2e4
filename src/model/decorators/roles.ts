import type { ColumnDeclaration } from '../declarations';
import type { ColumnRole, ColumnType } from '../model';
import type { ColumnValue, RoleOptions } from '../options';
import { declaring, refuseBareDecorator, type TypedDecorator } from './typed-decorator';

function withRole(
  role: ColumnRole,
  type: ColumnType,
  options: RoleOptions,
  fixed?: ColumnDeclaration['options'],
): ReturnType<typeof declaring> {
  refuseBareDecorator(options);
  return declaring({ kind: 'column', type, role, options: { ...options, ...fixed } });
}

/** Counts the row's writes from 1, and adds `ifVersion` to its mutations. */
export function Version(options: RoleOptions = {}): TypedDecorator<number> {
  return withRole('version', 'int', options, { default: 1 });
}

export function CreatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return withRole('createdAt', 'timestamp', options);
}

export function UpdatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return withRole('updatedAt', 'timestamp', options);
}

/** The `sub` of the user who made the row; null when there was none. */
export function CreatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return withRole('createdBy', 'string', options, { nullable: true });
}

/** The `sub` of the user who last wrote the row; null when there was none. */
export function UpdatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return withRole('updatedBy', 'string', options, { nullable: true });
}

/** Turns deletes into soft deletes: the row stays, hidden, and can be restored. */
export function DeletedAt(options: RoleOptions = {}): TypedDecorator<Date, true> {
  return withRole('deletedAt', 'timestamp', options, { nullable: true });
}

/** Confines every read and write to the caller's tenant. */
export function Tenant<Type extends 'string' | 'uuid' | 'int' | 'bigint'>(
  type: Type,
  options: RoleOptions = {},
): TypedDecorator<ColumnValue<Type>> {
  return withRole('tenant', type, { index: true, ...options });
}

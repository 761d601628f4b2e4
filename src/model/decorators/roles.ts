import type { ColumnValue, RoleOptions } from '../options';
import { declaring, type TypedDecorator } from './typed-decorator';

/** Counts the row's writes from 1, and adds `ifVersion` to its mutations. */
export function Version(options: RoleOptions = {}): TypedDecorator<number> {
  return declaring({ kind: 'column', type: 'int', role: 'version', options: { ...options, default: 1 } });
}

export function CreatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return declaring({ kind: 'column', type: 'timestamp', role: 'createdAt', options });
}

export function UpdatedAt(options: RoleOptions = {}): TypedDecorator<Date> {
  return declaring({ kind: 'column', type: 'timestamp', role: 'updatedAt', options });
}

/** The `sub` of the user who made the row; null when there was none. */
export function CreatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return declaring({ kind: 'column', type: 'string', role: 'createdBy', options: { ...options, nullable: true } });
}

/** The `sub` of the user who last wrote the row; null when there was none. */
export function UpdatedBy(options: RoleOptions = {}): TypedDecorator<string, boolean> {
  return declaring({ kind: 'column', type: 'string', role: 'updatedBy', options: { ...options, nullable: true } });
}

/** Turns deletes into soft deletes: the row stays, hidden, and can be restored. */
export function DeletedAt(options: RoleOptions = {}): TypedDecorator<Date, true> {
  return declaring({ kind: 'column', type: 'timestamp', role: 'deletedAt', options: { ...options, nullable: true } });
}

/** Confines every read and write to the caller's tenant. */
export function Tenant<Type extends 'string' | 'uuid' | 'int' | 'bigint'>(
  type: Type,
  options: RoleOptions = {},
): TypedDecorator<ColumnValue<Type>> {
  return declaring({ kind: 'column', type, role: 'tenant', options: { index: true, ...options } });
}

import type { Where } from './where';

/**
 * The signed-in caller: the claims of a verified token, or what your `authenticate` function
 * returned.
 */
export interface User {
  /** The user's id. `@CreatedBy` and `@UpdatedBy` columns record it. */
  readonly sub?: string;
  /** Other claims, such as a role, for access rules to test. */
  readonly [claim: string]: unknown;
}

/** Who is calling. Access rules receive it. */
export interface AccessContext {
  /** The signed-in user, or null for an anonymous caller. */
  readonly user: User | null;
  /** The caller's tenant, or null if the request names none. */
  readonly tenant: string | number | bigint | null;
}

/**
 * Decides what a caller may do. `true` allows and `false` denies. A function returns one of those,
 * or a filter that allows only the matching rows; it cannot be async. A filter with an undefined
 * value, such as a missing claim, denies.
 *
 * @example
 * ```ts
 * const staffOrOwner: AccessRule<{ ownerId: string }> = ({ user }) =>
 *   user?.role === 'staff' || { ownerId: { eq: user?.sub } };
 * ```
 */
export type AccessRule<T = unknown> = boolean | ((context: AccessContext) => boolean | Where<T>);

/**
 * The rules for who may read and write the rows of an entity. They apply to generated fields and to
 * your own resolvers alike. An action that has no rule is denied.
 *
 * @example
 * ```ts
 * @Entity<Note>({
 *   access: {
 *     read: ({ user }) => user !== null,
 *     write: ({ user }) => ({ ownerId: { eq: user?.sub } }),
 *     delete: ({ user }) => user?.role === 'admin',
 *   },
 * })
 * class Note {
 *   @Key('uuid', { generated: true }) id!: string;
 *   @Column('string') ownerId!: string;
 * }
 * ```
 */
export interface EntityAccess<T = unknown> {
  /** The rows that the caller may see. Other rows behave as if they did not exist. */
  readonly read?: AccessRule<T>;
  /** The rule for whichever of `create`, `update` and `delete` has no rule of its own. */
  readonly write?: AccessRule<T>;
  /**
   * The rows that the caller may insert.
   *
   * @defaultValue The `write` rule
   */
  readonly create?: AccessRule<T>;
  /**
   * The rows that the caller may change. A row must match both before and after the change.
   *
   * @defaultValue The `write` rule
   */
  readonly update?: AccessRule<T>;
  /**
   * The rows that the caller may delete, or restore after a soft delete.
   *
   * @defaultValue The `write` rule
   */
  readonly delete?: AccessRule<T>;
}

/**
 * The rules for who may read and write one column, which apply on top of the entity's rules. An
 * action that has no rule is denied. A key cannot have such rules.
 *
 * @example
 * ```ts
 * const isStaff = ({ user }: AccessContext) => user?.role === 'staff';
 *
 * @Entity({ access: 'public' })
 * class Employee {
 *   @Key('int') id!: number;
 *   @Column('int', { nullable: true, access: { read: isStaff, write: isStaff } }) pay!: number | null;
 * }
 * ```
 */
export interface ColumnAccess<T = unknown> {
  /**
   * The rows in which the caller may see the value. In other rows the property is `undefined`.
   * Filtering, sorting or aggregating by the column is allowed only if it is readable in every row.
   */
  readonly read?: AccessRule<T>;
  /** The rows in which the caller may set or change the value. A default needs no permission. */
  readonly write?: AccessRule<T>;
}

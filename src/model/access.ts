import type { Where } from './where';

/** The verified token's claims. */
export interface User {
  readonly sub?: string;
  readonly [claim: string]: unknown;
}

export interface AccessContext {
  readonly user: User | null;
  readonly tenant: string | number | bigint | null;
}

/** `true` allows, `false` denies, and a filter allows the rows that match it. */
export type AccessRule<T = unknown> = boolean | ((context: AccessContext) => boolean | Where<T>);

/** A rule left out denies. `write` stands in for whichever of `create`, `update` and `delete` is left out. */
export interface EntityAccess<T = unknown> {
  readonly read?: AccessRule<T>;
  readonly write?: AccessRule<T>;
  readonly create?: AccessRule<T>;
  readonly update?: AccessRule<T>;
  readonly delete?: AccessRule<T>;
}

/** Narrows the entity's rules for one column. A rule left out denies. */
export interface ColumnAccess<T = unknown> {
  readonly read?: AccessRule<T>;
  readonly write?: AccessRule<T>;
}

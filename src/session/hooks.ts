import type { EntityClass } from '../model/model';
import type { Session } from './session';

export type Changes<T = unknown> = unknown extends T
  ? Record<string, { readonly old: unknown; readonly new: unknown }>
  : { [P in keyof T]?: { readonly old: T[P]; readonly new: T[P] } };

export interface HookEvent {
  readonly session: Session;
}

export interface EntityEvent extends HookEvent {
  readonly entity: object;
}

export interface AlterEvent extends EntityEvent {
  readonly changes: Changes;
}

export interface BatchEvent extends HookEvent {
  readonly entities: readonly object[];
}

/** What one commit did to one row, all told. Column rules do not apply to it. */
export interface ReportedChange {
  readonly entity: EntityClass;
  readonly kind: 'insert' | 'update' | 'delete';
  readonly key: Record<string, unknown>;
  readonly before: Record<string, unknown> | null;
  readonly after: Record<string, unknown> | null;
}

export interface CommitEvent extends HookEvent {
  readonly changes: readonly ReportedChange[];
}

type Verdict = boolean | void;
type Later<T = void> = T | Promise<T>;

/** A "before" hook vetoes by throwing, or by returning false. A rollback cannot be vetoed. */
export interface Hooks {
  /** An entity that was read or attached starts being tracked. */
  beforeRegister?(event: EntityEvent): Verdict;
  afterRegister?(event: EntityEvent): void;
  beforeAdd?(event: EntityEvent): Verdict;
  afterAdd?(event: EntityEvent): void;
  beforeRemove?(event: EntityEvent): Verdict;
  afterRemove?(event: EntityEvent): void;
  /** A flush found this entity changed. */
  beforeAlter?(event: AlterEvent): Later<Verdict>;
  afterAlter?(event: AlterEvent): Later;
  beforeInserts?(event: BatchEvent): Later<Verdict>;
  afterInserts?(event: BatchEvent): Later;
  beforeUpdates?(event: BatchEvent): Later<Verdict>;
  afterUpdates?(event: BatchEvent): Later;
  /** Soft deletes and cascades included. */
  beforeDeletes?(event: BatchEvent): Later<Verdict>;
  afterDeletes?(event: BatchEvent): Later;
  beforeFlush?(event: HookEvent): Later<Verdict>;
  afterFlush?(event: HookEvent): Later;
  /** Called only for a unit that writes. */
  beforeCommit?(event: CommitEvent): Later<Verdict>;
  /** The commit stands, so an error here is only logged. */
  afterCommit?(event: CommitEvent): Later;
  beforeRollback?(event: HookEvent): Later;
  afterRollback?(event: HookEvent): Later;
}

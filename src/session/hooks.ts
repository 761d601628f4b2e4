import type { Session } from './session';
import type { Changes, ReportedChange } from './types';

export type { Changes, ReportedChange };

/** What every hook receives. */
export interface HookEvent {
  /** The session that called the hook. The caller's access rules apply to what you do with it. */
  readonly session: Session;
}

/** What a hook about one entity receives. */
export interface EntityEvent extends HookEvent {
  /** The instance that the hook is about. Use `instanceof` to find its class. */
  readonly entity: object;
}

/** What `beforeAlter` and `afterAlter` receive. */
export interface AlterEvent extends EntityEvent {
  /** The old and new value of each column that was edited. */
  readonly changes: Changes;
}

/** What a hook about the inserts, updates or deletes of a flush receives. */
export interface BatchEvent extends HookEvent {
  /** The instances that are written, which may be of different classes. */
  readonly entities: readonly object[];
}

/** What `beforeCommit` and `afterCommit` receive. */
export interface CommitEvent extends HookEvent {
  /** One item for each row that the commit writes. */
  readonly changes: readonly ReportedChange[];
}

/**
 * What a `before` hook returns. Only `false` has an effect, which is to cancel the operation.
 *
 * @inline
 */
type Verdict = boolean | void;
/**
 * The result of a hook that may be async.
 *
 * @inline
 */
type Later<T = void> = T | Promise<T>;

/**
 * Functions that a session calls as it tracks, flushes and commits entities. Pass them as `hooks`
 * in the configuration, or to one session.
 *
 * Every `before` hook but `beforeRollback` can cancel the operation, either by throwing or by
 * returning false, which causes a `FORBIDDEN` error.
 *
 * @example
 * ```ts
 * const hooks: Hooks = {
 *   beforeInserts({ entities }) {
 *     for (const entity of entities) {
 *       if (entity instanceof Author) entity.name = entity.name.trim();
 *     }
 *   },
 *   afterCommit({ changes }) {
 *     console.log(`Saved ${changes.length} rows.`);
 *   },
 * };
 *
 * export default defineConfig({ ...config, hooks });
 * ```
 */
export interface Hooks {
  /**
   * Called before the session starts tracking an entity that was read or attached. It cannot be
   * async.
   */
  beforeRegister?(event: EntityEvent): Verdict;
  /**
   * Called after the session starts tracking an entity that was read or attached. It cannot be
   * async.
   */
  afterRegister?(event: EntityEvent): void;
  /** Called before a new entity is added to the session. It cannot be async. */
  beforeAdd?(event: EntityEvent): Verdict;
  /** Called after a new entity is added to the session. It cannot be async. */
  afterAdd?(event: EntityEvent): void;
  /** Called before an entity is marked for deletion. It cannot be async. */
  beforeRemove?(event: EntityEvent): Verdict;
  /** Called after an entity is marked for deletion. It cannot be async. */
  afterRemove?(event: EntityEvent): void;
  /** Called for each entity that a flush finds edited, before the edits are written. */
  beforeAlter?(event: AlterEvent): Later<Verdict>;
  /** Called for each edited entity after a flush has moved its edits into the unit of work. */
  afterAlter?(event: AlterEvent): Later;
  /** Called with the entities that a flush is about to insert. The hook may still edit them. */
  beforeInserts?(event: BatchEvent): Later<Verdict>;
  /** Called with the entities that a flush has inserted. They are not committed yet. */
  afterInserts?(event: BatchEvent): Later;
  /** Called with the entities that a flush is about to update. The hook may still edit them. */
  beforeUpdates?(event: BatchEvent): Later<Verdict>;
  /** Called with the entities that a flush has updated. They are not committed yet. */
  afterUpdates?(event: BatchEvent): Later;
  /**
   * Called with the entities that a flush is about to delete, including soft deletes and cascades.
   */
  beforeDeletes?(event: BatchEvent): Later<Verdict>;
  /**
   * Called with the entities that a flush has deleted, including soft deletes and cascades. The
   * deletes are not committed yet.
   */
  afterDeletes?(event: BatchEvent): Later;
  /** Called at the start of a flush that has something to write. */
  beforeFlush?(event: HookEvent): Later<Verdict>;
  /** Called at the end of a flush that had something to write. */
  afterFlush?(event: HookEvent): Later;
  /** Called before a unit of work is committed, if it writes anything. */
  beforeCommit?(event: CommitEvent): Later<Verdict>;
  /**
   * Called once the writes of a unit of work are saved. An error thrown here is logged and does not
   * undo the commit. The hook is not called if the server stops first.
   */
  afterCommit?(event: CommitEvent): Later;
  /**
   * Called before a unit of work is discarded, also before a retry. It cannot prevent the rollback,
   * and an error thrown here is only logged.
   */
  beforeRollback?(event: HookEvent): Later;
  /** Called after a unit of work is discarded. An error thrown here is only logged. */
  afterRollback?(event: HookEvent): Later;
}

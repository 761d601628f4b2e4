import type { AccessContext, User } from '../model/access';
import type { EntityClass, EntityModel, Row } from '../model/model';
import type { ColumnName, ListOptions, Where } from '../model/where';
import type { Statement } from '../query/reader';
import type { Changes } from './hooks';
import { InternalSession } from './internal-session';
import type { SessionInternals } from './internals';
import type { Lifecycle } from './lifecycle';
import { runRaw, statementsDuring } from './raw';
import type { CountedPage, FindOptions, GetOptions, KeyOf, PageOptions } from './read-types';
import { assertOptions } from './refusals';
import { Repository, repositoryOf } from './repository';
import type { RemoveOptions } from './tracking/editor';
import { entryOf } from './tracking/entry';
import { copyRow } from '../model/values/copy';
import { changesOf, originalOf, stateOf } from './tracking/snapshots';
import type * as Types from './types';
import type { SessionState } from './state';
import type { Rows } from './writing/bulk-writer';

/** Reads entities, notices their changes and commits them together, under one caller's access rules. */
export class Session {
  /** @internal */
  readonly internal: SessionInternals;
  readonly #workspace: SessionState;
  readonly #lifecycle: Lifecycle;

  /** @internal */
  constructor(state: SessionState, lifecycle: Lifecycle) {
    this.#workspace = state;
    this.#lifecycle = lifecycle;
    this.internal = new InternalSession(state);
  }

  get user(): User | null {
    return this.#workspace.policy.context.user;
  }

  get tenant(): AccessContext['tenant'] {
    return this.#workspace.policy.context.tenant;
  }

  /** @internal Users' code is about to hold instances, so flushes must compare every snapshot from now on. */
  expose(): SessionState {
    this.#workspace.exposed = true;
    return this.#workspace;
  }

  /** The repository of an entity class, or an instance of your own subclass of `Repository`. */
  repository<R extends Pick<Repository<object>, 'session' | 'entityClass'>>(
    repositoryClass: new (session: Session) => R,
  ): R;
  repository<T extends object>(entityClass: EntityClass<T>): Repository<T>;
  repository(type: EntityClass): Repository<object> {
    return repositoryOf(this, type);
  }

  get<T extends object>(type: EntityClass<T>, key: KeyOf<T>, options?: GetOptions<T>): Promise<T | null> {
    return this.#of(type).get(key, options);
  }

  getOrFail<T extends object>(type: EntityClass<T>, key: KeyOf<T>, options?: GetOptions<T>): Promise<T> {
    return this.#of(type).getOrFail(key, options);
  }

  find<T extends object>(type: EntityClass<T>, options?: FindOptions<T>): Promise<T[]> {
    return this.#of(type).find(options);
  }

  findOne<T extends object>(type: EntityClass<T>, options?: Omit<FindOptions<T>, 'limit'>): Promise<T | null> {
    return this.#of(type).findOne(options);
  }

  count<T extends object>(type: EntityClass<T>, options?: Types.ScopeOptions<T>): Promise<number> {
    return this.#of(type).count(options);
  }

  exists<T extends object>(type: EntityClass<T>, options?: Types.ScopeOptions<T>): Promise<boolean> {
    return this.#of(type).exists(options);
  }

  page<T extends object>(type: EntityClass<T>, options?: PageOptions<T>): Promise<CountedPage<T>> {
    return this.#of(type).page(options);
  }

  /** Streams any number of entities, without starting to track them. */
  iterate<T extends object>(type: EntityClass<T>, options?: Omit<FindOptions<T>, 'lock'>): AsyncIterable<T> {
    return this.#of(type).iterate(options);
  }

  /** Plain objects with just these columns. */
  select<T extends object, P extends ColumnName<T>>(
    type: EntityClass<T>,
    columns: readonly P[],
    options?: ListOptions<T>,
  ): Promise<Pick<T, P>[]> {
    return this.#of(type).select(columns, options);
  }

  aggregate<T extends object, const O extends Types.AggregateOptions<T>>(
    type: EntityClass<T>,
    options?: O,
  ): Promise<Types.Aggregate<T, O>> {
    return this.#of(type).aggregate(options);
  }

  groupBy<T extends object, const O extends Types.GroupOptions<T>>(
    type: EntityClass<T>,
    options: O,
  ): Promise<Types.Group<T, O>[]> {
    return this.#of(type).groupBy(options);
  }

  /** Makes an entity and adds it. Defaults and UUID keys are there at once, and integer keys after a flush. */
  create<T extends object>(type: EntityClass<T>, data: NoInfer<Types.EntityData<T>>): T {
    return this.#of(type).create(data);
  }

  /** Tracks a new instance, and the new ones in its relation properties. It also takes back a `remove`. */
  add<T extends object>(entity: T): T {
    this.expose().editor.add(entity);
    return entity;
  }

  /** Assigns and increments in one step, optionally only at a known version. */
  update<T extends object>(entity: T, options: NoInfer<Types.UpdateOptions<T>> & { ifVersion?: number }): T {
    const { editor } = this.expose();
    const entry = editor.tracked(entity);
    assertOptions(entry.entity, options, ['data', 'increment', 'ifVersion']);
    editor.update(entry, options as Types.UpdateOptions<unknown>);
    return entity;
  }

  /** Deletes the entity at the next flush, or takes back its `add`. */
  remove(entity: object, options?: RemoveOptions): void {
    const { editor } = this.expose();
    editor.remove(editor.tracked(entity), options);
  }

  /** Undoes a soft delete, with its cascades. */
  restore(entity: object, options?: Pick<RemoveOptions, 'ifVersion'>): void {
    const { editor } = this.expose();
    editor.restore(editor.tracked(entity), options);
  }

  /** Tracks a stored row without reading it. What is assigned afterwards is written. */
  attach<T extends object>(type: EntityClass<T>, key: KeyOf<T>): T;
  attach<T extends object>(entity: T): T;
  attach(subject: object, key?: unknown): object {
    const { editor } = this.expose();
    if (typeof subject === 'function') return editor.attach(this.#model(subject as EntityClass), key).instance;
    return editor.attach(editor.entityOf(subject), entryOf(subject)?.outsideKey ?? subject, subject).instance;
  }

  /** Stops tracking the entity. What has been flushed stays in the unit of work. */
  detach(entity: object): void {
    const entry = entryOf(entity);
    if (entry?.state === this.#workspace && entry.status !== 'detached') this.#workspace.identityMap.detach(entry);
  }

  /** Copies an untracked instance's values to the tracked entity with its key, or to a new one, and returns that. */
  merge<T extends object>(entity: T): Promise<T> {
    const { merger, calls } = this.expose();
    return calls.write(async () => merger.merge(entity, await merger.counterpartOf(entity)).instance as T);
  }

  /** Reads the entity again now, dropping edits that have not been flushed. */
  async refresh<T extends object>(entity: T): Promise<T> {
    const { editor, merger } = this.expose();
    const entry = entryOf(entity);
    await merger.refresh(entry?.state === this.#workspace ? entry : editor.tracked(entity));
    return entity;
  }

  /** The same as `refresh`. */
  reload<T extends object>(entity: T): Promise<T> {
    return this.refresh(entity);
  }

  /** Has the next read of this entity, or of any, take the stored values. Edits are kept. */
  expire(entity?: object): void {
    const state = this.expose();
    if (entity) state.editor.tracked(entity).expired = true;
    else state.identityMap.expireAll();
    state.epoch++;
  }

  /** Adds or merges the entity, flushes, and returns the tracked one. It does not commit. */
  save<T extends object>(entity: T): Promise<T> {
    return this.#of(entity.constructor as EntityClass<T>).save(entity);
  }

  /** Removes the entity and flushes. It does not commit. */
  delete(entity: object, options?: RemoveOptions): Promise<void> {
    return this.#workspace.calls.write(() => this.#of(entity.constructor as EntityClass).delete(entity, options));
  }

  stateOf(entity: object): Types.EntityState {
    const entry = entryOf(entity);
    return entry?.state === this.#workspace ? stateOf(entry) : 'detached';
  }

  /** The values as they were read or last flushed. Null for an entity that is still to be inserted. */
  originalOf<T extends object>(entity: T): Types.Values<T> | null {
    const entry = this.expose().editor.tracked(entity);
    return entry.status === 'added' ? null : (originalOf(entry) as Types.Values<T>);
  }

  /** The edits that the next flush will write. */
  changesOf<T extends object>(entity: T): Changes<T> {
    return changesOf(this.expose().editor.tracked(entity)) as Changes<T>;
  }

  /** The key's properties, also for a class that keeps its key outside. */
  keyOf(entity: object): Record<string, unknown> {
    const { key } = this.#workspace.editor.entityOf(entity);
    return copyRow(key, entryOf(entity)?.outsideKey ?? (entity as Row));
  }

  insertMany<T extends object>(type: EntityClass<T>, rows: Rows<NoInfer<Partial<Types.Values<T>>>>): Promise<number> {
    return this.#of(type).insertMany(rows);
  }

  upsertMany<T extends object>(
    type: EntityClass<T>,
    rows: Rows<NoInfer<Partial<Types.Values<T>>>>,
    options?: { on?: readonly ColumnName<T>[] },
  ): Promise<number> {
    return this.#of(type).upsertMany(rows, options);
  }

  /** Updates the row with this key, or with these values of the unique columns in `on`, or else creates it. */
  upsert<T extends object>(
    type: EntityClass<T>,
    data: NoInfer<Types.EntityData<T>>,
    options?: { on?: readonly ColumnName<T>[] },
  ): Promise<T> {
    return this.#of(type).upsert(data, options);
  }

  updateMany<T extends object>(
    type: EntityClass<T>,
    options: NoInfer<Types.UpdateOptions<T> & { where: Where<T> }>,
  ): Promise<number> {
    return this.#of(type).updateMany(options);
  }

  deleteMany<T extends object>(
    type: EntityClass<T>,
    options: { where: Where<T>; hard?: boolean; returning?: boolean },
  ): Promise<Types.DeleteResult> {
    return this.#of(type).deleteMany(options);
  }

  /**
   * Runs a statement in a store's own language, inside the unit's transaction where the store has one. No access rule
   * applies to it, so a session that has a `user` must say `bypassRules`.
   */
  raw<Result = unknown>(
    store: string,
    statement: unknown,
    parameters: readonly unknown[] = [],
    options: { bypassRules?: boolean } = {},
  ): Promise<Result> {
    const state = this.expose();
    return state.calls.write(() => runRaw(state, { store, statement, parameters, ...options }) as Promise<Result>);
  }

  /** Runs `work`, and gives the statements that this session sent meanwhile. */
  statements(work: () => unknown): Promise<Statement[]> {
    return statementsDuring(this.#workspace.context, work);
  }

  /**
   * Checks the pending changes and puts them in the unit of work, as every read does first. It also asks the stores for
   * taken keys and unique values, missing parents and restricted deletes. What it refuses stays pending, to be corrected.
   */
  flush(): Promise<void> {
    const state = this.expose();
    return state.calls.write(() => state.flushChecked());
  }

  /** Saves all changes in all stores, or none, and starts the next unit of work. */
  commit(): Promise<void> {
    return this.#lifecycle.commit();
  }

  /** Drops all changes, puts tracked entities back as they were read, and starts the next unit of work. */
  rollback(): Promise<void> {
    return this.#lifecycle.rollback();
  }

  /** Drops what was not committed, and releases locks and connections. */
  close(): Promise<void> {
    return this.#lifecycle.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #of<T extends object>(type: EntityClass<T>): Repository<T> {
    return new Repository(this, type);
  }

  #model(type: EntityClass): EntityModel {
    return this.#workspace.settings.model.entity(type);
  }
}

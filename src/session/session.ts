import type { AccessContext, User } from '../model/access';
import type { EntityClass } from '../model/model';
import type { ColumnName, ListOptions, Where } from '../model/where';
import type { Statement } from '../query/reader';
import { assertOptions } from './errors';
import type { CountedPage, FindOptions, GetOptions, KeyOf, PageOptions } from './read-types';
import { Repository, repositoryOf } from './repository';
import type { SessionCore } from './session-core';
import type * as Types from './types';
import type { Changes, RemoveOptions, Rows } from './types';

/**
 * Reads entities, tracks the changes made to them, and commits those changes together as one unit
 * of work, across all stores. Get one from `app.transact`, from `app.session`, or as
 * `context.session` in a resolver.
 *
 * A session holds one instance for each row. Every read flushes first, so it sees the session's own
 * changes. Failures are `StoreweaveError`s. Besides the codes that each method lists, expect
 * `BAD_USER_INPUT` for an invalid value or option, `FORBIDDEN` or `UNAUTHENTICATED` when an access
 * rule denies the call, and `STORE_UNAVAILABLE` when a store is down.
 *
 * @example
 * ```ts
 * await app.transact(async (session) => {
 *   const book = await session.getOrFail(Book, 1);
 *   book.stock -= 1; // Saved when the function returns.
 * });
 * ```
 */
export class Session {
  /** @internal */
  readonly internal: SessionCore;

  /** @internal */
  constructor(core: SessionCore) {
    this.internal = core;
  }

  /**
   * The caller whose access rules apply. It is null for an anonymous caller and for trusted code.
   */
  get user(): User | null {
    return this.internal.caller.user;
  }

  /** The tenant that the session is confined to, or null if it has none. */
  get tenant(): AccessContext['tenant'] {
    return this.internal.caller.tenant;
  }

  /** @internal Returns the core, noting that application code is about to hold its instances. */
  expose(): SessionCore {
    this.internal.markExposed();
    return this.internal;
  }

  /**
   * Creates an instance of your own subclass of `Repository` that works in this session.
   *
   * @example
   * ```ts
   * class Books extends Repository<Book> {
   *   constructor(session: Session) {
   *     super(session, Book);
   *   }
   *
   *   soldOut(): Promise<Book[]> {
   *     return this.find({ where: { stock: { eq: 0 } } });
   *   }
   * }
   *
   * const books = await session.repository(Books).soldOut();
   * ```
   */
  repository<R extends Pick<Repository<object>, 'session' | 'entityClass'>>(
    repositoryClass: new (session: Session) => R,
  ): R;
  /**
   * Returns a repository with this session's reading and writing methods for one entity class.
   *
   * @example
   * ```ts
   * const count = await session.repository(Book).count();
   * ```
   */
  repository<T extends object>(entityClass: EntityClass<T>): Repository<T>;
  repository(type: EntityClass): Repository<object> {
    return repositoryOf(this, type);
  }

  /**
   * Reads an entity by its key. Calls made in the same tick are sent as one batch.
   *
   * @returns The entity, or null if there is no such row or the caller may not see it.
   *
   * @example
   * ```ts
   * const book = await session.get(Book, 1, { include: { author: true } });
   * const chapter = await session.get(Chapter, { bookId: 1, number: 3 });
   * ```
   */
  get<T extends object>(
    type: EntityClass<T>,
    key: KeyOf<T>,
    options?: GetOptions<T>,
  ): Promise<T | null> {
    return this.#of(type).get(key, options);
  }

  /**
   * Reads an entity that must exist, by its key.
   *
   * @throws A `NOT_FOUND` error if there is no such row or the caller may not see it.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1, { lock: 'update' });
   * ```
   */
  getOrFail<T extends object>(
    type: EntityClass<T>,
    key: KeyOf<T>,
    options?: GetOptions<T>,
  ): Promise<T> {
    return this.#of(type).getOrFail(key, options);
  }

  /**
   * Reads the entities that match a filter.
   *
   * @throws A `LIMIT_EXCEEDED` error if access rules apply to the session and the list would be
   * longer than `limits.maxPageSize`.
   *
   * @example
   * ```ts
   * const books = await session.find(Book, {
   *   where: { author: { country: { eq: 'NO' } } },
   *   orderBy: [{ title: 'ASC' }],
   *   limit: 20,
   * });
   * ```
   */
  find<T extends object>(type: EntityClass<T>, options?: FindOptions<T>): Promise<T[]> {
    return this.#of(type).find(options);
  }

  /**
   * Reads the first entity that matches a filter, or returns null if none does.
   *
   * @example
   * ```ts
   * const cheapest = await session.findOne(Book, { orderBy: [{ price: 'ASC' }] });
   * ```
   */
  findOne<T extends object>(
    type: EntityClass<T>,
    options?: Omit<FindOptions<T>, 'limit'>,
  ): Promise<T | null> {
    return this.#of(type).findOne(options);
  }

  /**
   * Counts the rows that match a filter and that the caller may see.
   *
   * @example
   * ```ts
   * const soldOut = await session.count(Book, { where: { stock: { eq: 0 } } });
   * ```
   */
  count<T extends object>(type: EntityClass<T>, options?: Types.ScopeOptions<T>): Promise<number> {
    return this.#of(type).count(options);
  }

  /**
   * Returns whether the caller can see at least one row that matches a filter.
   *
   * @example
   * ```ts
   * const isTaken = await session.exists(Author, { where: { name: { eq: 'Ada' } } });
   * ```
   */
  exists<T extends object>(
    type: EntityClass<T>,
    options?: Types.ScopeOptions<T>,
  ): Promise<boolean> {
    return this.#of(type).exists(options);
  }

  /**
   * Reads one page of entities by cursor, and counts the matching rows on all pages.
   *
   * @throws A `LIMIT_EXCEEDED` error if access rules apply to the session and `first` or `last` is
   * above `limits.maxPageSize`.
   *
   * @example
   * ```ts
   * const { nodes, pageInfo } = await session.page(Book, { first: 20 });
   * if (pageInfo.hasNextPage) await session.page(Book, { first: 20, after: pageInfo.endCursor! });
   * ```
   */
  page<T extends object>(type: EntityClass<T>, options?: PageOptions<T>): Promise<CountedPage<T>> {
    return this.#of(type).page(options);
  }

  /**
   * Streams any number of entities without holding them all in memory. The session does not start
   * tracking them, so edits to them are not saved.
   *
   * @example
   * ```ts
   * for await (const book of session.iterate(Book)) console.log(book.title);
   * ```
   */
  iterate<T extends object>(
    type: EntityClass<T>,
    options?: Omit<FindOptions<T>, 'lock'>,
  ): AsyncIterable<T> {
    return this.#of(type).iterate(options);
  }

  /**
   * Reads only the given columns, as plain objects that the session does not track.
   *
   * @throws A `LIMIT_EXCEEDED` error if access rules apply to the session and the list would be
   * longer than `limits.maxPageSize`.
   *
   * @example
   * ```ts
   * const rows = await session.select(Book, ['id', 'title'], { limit: 100 });
   * ```
   */
  select<T extends object, P extends ColumnName<T>>(
    type: EntityClass<T>,
    columns: readonly P[],
    options?: ListOptions<T>,
  ): Promise<Pick<T, P>[]> {
    return this.#of(type).select(columns, options);
  }

  /**
   * Counts the matching rows, and computes the requested sums, averages, minimums, maximums and
   * distinct counts over them.
   *
   * @example
   * ```ts
   * const { count, sum } = await session.aggregate(Invoice, { sum: ['total'] });
   * console.log(count, sum.total);
   * ```
   */
  aggregate<T extends object, const O extends Types.AggregateOptions<T>>(
    type: EntityClass<T>,
    options?: O,
  ): Promise<Types.Aggregate<T, O>> {
    return this.#of(type).aggregate(options);
  }

  /**
   * Groups the matching rows, and computes a count and the requested aggregates for each group.
   *
   * @example
   * ```ts
   * const groups = await session.groupBy(Invoice, {
   *   by: ['customer.country'],
   *   sum: ['total'],
   *   having: { count: { gt: 1 } },
   * });
   * for (const { key, sum } of groups) console.log(key.customer.country, sum.total);
   * ```
   */
  groupBy<T extends object, const O extends Types.GroupOptions<T>>(
    type: EntityClass<T>,
    options: O,
  ): Promise<Types.Group<T, O>[]> {
    return this.#of(type).groupBy(options);
  }

  /**
   * Creates an entity and tracks it, so that the next flush inserts it. Defaults and generated UUID
   * keys are set at once, and generated integer keys at the flush.
   *
   * @example
   * ```ts
   * const author = session.create(Author, { name: 'Ada', country: 'GB' });
   * session.create(Book, { title: 'Notes', author });
   * ```
   */
  create<T extends object>(type: EntityClass<T>, data: NoInfer<Types.EntityData<T>>): T {
    return this.#of(type).create(data);
  }

  /**
   * Tracks a new instance, and the new instances in its relation properties, so that the next flush
   * inserts them. For an entity that was passed to `remove`, it cancels the removal.
   *
   * @returns The same instance.
   * @throws A `BAD_USER_INPUT` error if another session tracks the instance.
   *
   * @example
   * ```ts
   * const tag = new Tag();
   * tag.name = 'poetry';
   * session.add(tag);
   * ```
   */
  add<T extends object>(entity: T): T {
    this.expose().add(entity);
    return entity;
  }

  /**
   * Assigns and increments columns of a tracked entity. The next flush writes the changes.
   *
   * @returns The same instance.
   * @throws A `CONFLICT` error, which is not retried, if `ifVersion` is given and the row is at
   * another version.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1);
   * session.update(book, { data: { title: 'Notes' }, increment: { stock: 5 } });
   * ```
   */
  update<T extends object>(
    entity: T,
    options: NoInfer<Types.UpdateOptions<T>> & { ifVersion?: number },
  ): T {
    const core = this.expose();
    assertOptions(core.trackedEntity(entity), options, ['data', 'increment', 'ifVersion']);
    core.update(entity, options as Types.UpdateOptions<unknown>);
    return entity;
  }

  /**
   * Marks a tracked entity to be deleted at the next flush. The delete is soft if the entity has a
   * `@DeletedAt` column. For an entity that is yet to be inserted, it cancels the insert.
   *
   * @throws A `BAD_USER_INPUT` error if the session does not track the entity.
   *
   * @example
   * ```ts
   * session.remove(await session.getOrFail(Book, 1));
   * ```
   */
  remove(entity: object, options?: RemoveOptions): void {
    this.expose().delete(entity, options);
  }

  /**
   * Undoes a soft delete at the next flush, also for the rows that the delete cascaded to.
   *
   * @throws A `BAD_USER_INPUT` error if the entity has no `@DeletedAt` column.
   *
   * @example
   * ```ts
   * session.restore(await session.getOrFail(Book, 1, { withDeleted: true }));
   * ```
   */
  restore(entity: object, options?: Pick<RemoveOptions, 'ifVersion'>): void {
    this.expose().restore(entity, options);
  }

  /**
   * Tracks the stored row with this key without reading it. The next flush writes whatever you
   * assign to the instance that is returned.
   *
   * @example
   * ```ts
   * session.attach(Book, 1).title = 'Notes';
   * ```
   */
  attach<T extends object>(type: EntityClass<T>, key: KeyOf<T>): T;
  /**
   * Tracks an instance as a stored row without reading it. Its present values are taken to be the
   * stored ones, so only later assignments are written.
   *
   * @throws A `BAD_USER_INPUT` error if another session tracks the instance, or this session tracks
   * another instance with its key.
   */
  attach<T extends object>(entity: T): T;
  attach(subject: object, key?: unknown): object {
    const core = this.expose();
    if (typeof subject !== 'function') return core.attach(subject);
    return core.attachKey(core.model.entity(subject as EntityClass), key);
  }

  /**
   * Stops tracking an entity, so that its unflushed and later edits are not saved. Changes that
   * were already flushed stay in the unit of work.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1);
   * session.detach(book);
   * book.title = 'Not saved';
   * ```
   */
  detach(entity: object): void {
    this.internal.detach(entity);
  }

  /**
   * Copies the values of an untracked instance to the tracked entity with the same key, reading it
   * if necessary. If there is no such row, it creates a new entity.
   *
   * @returns The tracked entity. The instance that was passed stays untracked.
   * @throws A `CONFLICT` error if the instance has a `@Version` column whose value is stale.
   *
   * @example
   * ```ts
   * const book = await app.transact((other) => other.getOrFail(Book, 1));
   * book.title = 'Notes';
   * const tracked = await session.merge(book);
   * ```
   */
  merge<T extends object>(entity: T): Promise<T> {
    const core = this.expose();
    return core.calls.write(() => core.merge(entity) as Promise<T>);
  }

  /**
   * Reads a tracked entity again, and discards its edits that have not been flushed.
   *
   * @returns The same instance.
   * @throws A `NOT_FOUND` error if the row does not exist or the caller may not see it.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1);
   * book.title = 'A mistake';
   * await session.refresh(book);
   * ```
   */
  async refresh<T extends object>(entity: T): Promise<T> {
    await this.expose().refresh(entity);
    return entity;
  }

  /** Reads a tracked entity again. This is another name for {@link Session.refresh}. */
  reload<T extends object>(entity: T): Promise<T> {
    return this.refresh(entity);
  }

  /**
   * Marks an entity as stale, or all tracked entities if none is given, so that the next read of it
   * takes the stored values. Your edits are kept.
   *
   * @example
   * ```ts
   * session.expire();
   * const current = await session.get(Book, 1);
   * ```
   */
  expire(entity?: object): void {
    this.expose().expire(entity);
  }

  /**
   * Adds a new instance, or merges it if a row has its key, and then flushes. It does not commit.
   *
   * @returns The tracked entity, which after a merge is not the instance that was passed.
   * @throws The same errors as {@link Session.flush}.
   *
   * @example
   * ```ts
   * const author = await session.save(Object.assign(new Author(), { name: 'Ada', country: 'GB' }));
   * console.log(author.id);
   * ```
   */
  save<T extends object>(entity: T): Promise<T> {
    return this.#of(entity.constructor as EntityClass<T>).save(entity);
  }

  /**
   * Removes an entity, which need not be tracked, and then flushes. It does not commit.
   *
   * @throws A `NOT_FOUND` error if an untracked instance has no row, and the same errors as
   * {@link Session.flush}.
   *
   * @example
   * ```ts
   * await session.delete(await session.getOrFail(Book, 1), { hard: true });
   * ```
   */
  delete(entity: object, options?: RemoveOptions): Promise<void> {
    return this.internal.calls.write(() =>
      this.#of(entity.constructor as EntityClass).delete(entity, options),
    );
  }

  /**
   * Returns whether an instance is new, unchanged, modified or deleted in this session, or
   * `'detached'` if the session does not track it.
   *
   * @example
   * ```ts
   * const tag = session.create(Tag, { name: 'poetry' });
   * session.stateOf(tag); // 'added'
   * ```
   */
  stateOf(entity: object): Types.EntityState {
    return this.internal.stateOf(entity);
  }

  /**
   * Returns a copy of an entity's column values as they were read or last flushed, or null if the
   * entity is yet to be inserted.
   *
   * @throws A `BAD_USER_INPUT` error if the session does not track the entity.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1);
   * book.stock = 0;
   * const stockBefore = session.originalOf(book)?.stock;
   * ```
   */
  originalOf<T extends object>(entity: T): Types.Values<T> | null {
    return this.expose().originalOf(entity) as Types.Values<T> | null;
  }

  /**
   * Returns the old and new value of each column that was edited since the last flush.
   *
   * @throws A `BAD_USER_INPUT` error if the session does not track the entity.
   *
   * @example
   * ```ts
   * const book = await session.getOrFail(Book, 1);
   * book.stock = 0;
   * session.changesOf(book); // { stock: { old: 7, new: 0 } }
   * ```
   */
  changesOf<T extends object>(entity: T): Changes<T> {
    return this.expose().changesOf(entity) as Changes<T>;
  }

  /**
   * Returns an entity's key as an object of its key properties. This also works for a class whose
   * instances do not hold their key.
   *
   * @example
   * ```ts
   * const [chapter] = await session.find(Chapter, { limit: 1 });
   * if (chapter) session.keyOf(chapter); // { bookId: 1, number: 1 }
   * ```
   */
  keyOf(entity: object): Record<string, unknown> {
    return this.internal.keyOf(entity);
  }

  /**
   * Inserts many rows without tracking them. Validation, access rules and hooks apply as they do to
   * single writes. It does not commit.
   *
   * @returns The number of rows.
   * @throws A `LIMIT_EXCEEDED` error if the unit of work grows past `limits.maxUnitRows`.
   *
   * @example
   * ```ts
   * await session.insertMany(Tag, [{ name: 'poetry' }, { name: 'drama' }]);
   * ```
   */
  insertMany<T extends object>(
    type: EntityClass<T>,
    rows: Rows<NoInfer<Partial<Types.Values<T>>>>,
  ): Promise<number> {
    return this.#of(type).insertMany(rows);
  }

  /**
   * Updates or inserts many rows without tracking them. Rows are matched by their key, or by the
   * unique columns named in `on`. It does not commit.
   *
   * @returns The number of rows.
   * @throws A `LIMIT_EXCEEDED` error if the unit of work grows past `limits.maxUnitRows`.
   *
   * @example
   * ```ts
   * await session.upsertMany(Shelf, [{ id: 1, open: true }]);
   * ```
   */
  upsertMany<T extends object>(
    type: EntityClass<T>,
    rows: Rows<NoInfer<Partial<Types.Values<T>>>>,
    options?: { on?: readonly ColumnName<T>[] },
  ): Promise<number> {
    return this.#of(type).upsertMany(rows, options);
  }

  /**
   * Updates the row that has the key in `data`, or the same values in the unique columns named in
   * `on`, or else creates it. A soft-deleted row is restored. It flushes, but does not commit.
   *
   * @returns The tracked entity.
   * @throws A `BAD_USER_INPUT` error if `on` names neither the key nor a unique constraint.
   *
   * @example
   * ```ts
   * const shelf = await session.upsert(Shelf, { id: 1, open: true });
   * ```
   */
  upsert<T extends object>(
    type: EntityClass<T>,
    data: NoInfer<Types.EntityData<T>>,
    options?: { on?: readonly ColumnName<T>[] },
  ): Promise<T> {
    return this.#of(type).upsert(data, options);
  }

  /**
   * Updates every matching row that the caller may see and change. To update all rows, pass
   * `where: { all: true }`. It does not commit.
   *
   * @returns The number of rows that matched.
   * @throws A `BAD_USER_INPUT` error if `where` is missing or empty, and a `LIMIT_EXCEEDED` error
   * if more than `limits.maxUnitRows` rows match.
   *
   * @example
   * ```ts
   * await session.updateMany(Book, { where: { stock: { eq: 0 } }, increment: { stock: 10 } });
   * ```
   */
  updateMany<T extends object>(
    type: EntityClass<T>,
    options: NoInfer<Types.UpdateOptions<T> & { where: Where<T> }>,
  ): Promise<number> {
    return this.#of(type).updateMany(options);
  }

  /**
   * Deletes every matching row that the caller may see and delete, with its cascades. `hard`
   * deletes permanently even if the entity has a `@DeletedAt` column, and `returning` lists the
   * deleted entities in the result. It does not commit.
   *
   * @throws A `BAD_USER_INPUT` error if `where` is missing or empty, and a `LIMIT_EXCEEDED` error
   * if more than `limits.maxUnitRows` rows match.
   *
   * @example
   * ```ts
   * const { count } = await session.deleteMany(Book, { where: { stock: { eq: 0 } } });
   * ```
   */
  deleteMany<T extends object>(
    type: EntityClass<T>,
    options: { where: Where<T>; hard?: boolean; returning?: boolean },
  ): Promise<Types.DeleteResult> {
    return this.#of(type).deleteMany(options);
  }

  /**
   * Runs a statement in a store's own language, after a flush. On a SQL store it runs inside the
   * transaction of the unit of work; on other stores it takes effect at once. It skips access rules
   * and hooks, and expires all tracked entities.
   *
   * @param store - The name of the store in the configuration.
   * @param statement - SQL text, or the form of command that the store's manual page describes.
   * @param parameters - The values for the statement's placeholders, which are written as the
   * database expects: `$1` on PostgreSQL, and `?` on MySQL and SQLite.
   * @param options - Set `bypassRules` to confirm that skipping the access rules is intended.
   * @throws A `FORBIDDEN` error if access rules apply to the session and `bypassRules` is not true.
   *
   * @example
   * ```ts
   * const sql = 'select title from book where stock > $1';
   * const rows = await session.raw<{ title: string }[]>('main', sql, [0]);
   * ```
   */
  raw<Result = unknown>(
    store: string,
    statement: unknown,
    parameters: readonly unknown[] = [],
    options: { bypassRules?: boolean } = {},
  ): Promise<Result> {
    const core = this.expose();
    return core.calls.write(
      () => core.raw({ store, statement, parameters, ...options }) as Promise<Result>,
    );
  }

  /**
   * Runs `work`, and returns the statements that this session sent to the stores meanwhile.
   *
   * @example
   * ```ts
   * const sent = await session.statements(() => session.count(Book));
   * console.log(sent.map(({ text }) => text));
   * ```
   */
  statements(work: () => unknown): Promise<Statement[]> {
    return this.internal.statements(work);
  }

  /**
   * Validates the pending changes, moves them into the unit of work, and checks them against the
   * stores' keys, unique values and references. Nothing is saved until the commit. A change that is
   * rejected stays pending, so you can correct it and continue.
   *
   * @throws A `BAD_USER_INPUT` error for an invalid value, a `UNIQUE_VIOLATION` error for a key or
   * unique value that is taken, and a `REFERENCE_VIOLATION` error for a missing parent or a
   * restricted delete.
   *
   * @example
   * ```ts
   * const author = session.create(Author, { name: 'Ada', country: 'GB' });
   * await session.flush();
   * console.log(author.id);
   * ```
   */
  flush(): Promise<void> {
    const core = this.expose();
    return core.calls.write(() => core.check());
  }

  /**
   * Saves all changes in all stores, or none of them, and starts the next unit of work. If it
   * fails, the session is rolled back. Unlike `app.transact`, it does not run your code again.
   *
   * @throws A `CONFLICT` error if another unit of work changed the same rows, a `COMMIT_UNKNOWN`
   * error if the outcome cannot be told yet, and the same errors as {@link Session.flush}. It is a
   * `BAD_USER_INPUT` error to call it in `app.transact` or a mutation, which commit for you.
   *
   * @example
   * ```ts
   * await using session = app.session();
   * session.create(Tag, { name: 'poetry' });
   * await session.commit();
   * ```
   */
  commit(): Promise<void> {
    return this.internal.lifecycle.commit();
  }

  /**
   * Discards all uncommitted changes, resets tracked entities to the values that were read, and
   * starts the next unit of work.
   *
   * @throws A `BAD_USER_INPUT` error if the session belongs to `app.transact` or a mutation. Throw
   * from your function instead.
   *
   * @example
   * ```ts
   * session.create(Tag, { name: 'poetry' });
   * await session.rollback();
   * ```
   */
  rollback(): Promise<void> {
    return this.internal.lifecycle.rollback();
  }

  /**
   * Ends the session and releases its locks and connections. Uncommitted changes are discarded with
   * a warning in the log. It does nothing in a session that belongs to `app.transact` or a
   * mutation.
   *
   * @example
   * ```ts
   * const session = app.session();
   * try {
   *   console.log(await session.count(Book));
   * } finally {
   *   await session.close();
   * }
   * ```
   */
  close(): Promise<void> {
    return this.internal.lifecycle.close();
  }

  /** Closes the session at the end of the block that declared it with `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #of<T extends object>(type: EntityClass<T>): Repository<T> {
    return new Repository(this, type);
  }
}

import type { EntityClass, EntityModel, Row } from '../model/model';
import type { ColumnName, ListOptions, RelatedEntity, RelationName, Where } from '../model/where';
import { AGGREGATE_FUNCTIONS, type GroupRequest } from './aggregate-types';
import { assertOptions } from './errors';
import { JoinedView } from './joined-view';
import { FIND_OPTIONS, LIST_OPTIONS, PAGE_OPTIONS } from './loading/list-request';
import type { CountedPage, FindOptions, GetOptions, KeyOf, PageOptions } from './read-types';
import type { Session } from './session';
import type { SessionCore } from './session-core';
import { instancesOf } from './tracking/entry';
import type * as Types from './types';
import type { RemoveOptions, Rows } from './types';
import type { RepositoryScope } from './writing/repository-scope';

const GET_OPTIONS = ['include', 'withDeleted', 'lock'];
const SCOPE_OPTIONS = ['where', 'withDeleted'];
const AGGREGATE_OPTIONS = [...SCOPE_OPTIONS, ...AGGREGATE_FUNCTIONS];
const GROUP_OPTIONS = [...AGGREGATE_OPTIONS, 'by', 'having', 'orderBy', 'limit', 'offset'];

/**
 * Reads and writes the rows of one entity class in one session. `where` narrows it to the rows that
 * match a filter, which are called its scope. Subclass it to give your own queries names.
 *
 * @example
 * ```ts
 * const inStock = session.repository(Book).where({ stock: { gt: 0 } });
 * const books = await inStock.find({ orderBy: [{ title: 'ASC' }] });
 * ```
 */
export class Repository<T extends object> {
  readonly #core: SessionCore;
  #scope: RepositoryScope;

  /**
   * Creates a repository for all rows of an entity. Call it from the constructor of a subclass;
   * otherwise use `session.repository`.
   */
  constructor(
    /** The session that the repository reads and writes through. */
    readonly session: Session,
    /** The class of the entities that the repository holds. */
    readonly entityClass: EntityClass<T>,
  ) {
    this.#core = session.expose();
    this.#scope = this.#core.scopeOf(this.#core.model.entity(entityClass));
  }

  /**
   * Returns a repository of the same class whose scope is narrowed by a filter. It reads, updates
   * and deletes only matching rows, and refuses to save others.
   *
   * @throws A `BAD_USER_INPUT` error if the filter is empty or invalid, or has an undefined value.
   *
   * @example
   * ```ts
   * const booksOfAda = session.repository(Book).where({ authorId: { eq: 1 } });
   * ```
   */
  where(where: Where<T>): this {
    const Same = this.constructor as new (session: Session, entityClass: EntityClass<T>) => this;
    const narrower = new Same(this.session, this.entityClass);
    narrower.#scope = this.#scope.narrowed(where);
    return narrower;
  }

  /**
   * Reads an entity by its key. Calls made in the same tick are sent as one batch.
   *
   * @returns The entity, or null if there is no such row in scope or the caller may not see it.
   *
   * @example
   * ```ts
   * const book = await session.repository(Book).get(1);
   * ```
   */
  async get(key: KeyOf<T>, options?: GetOptions<T>): Promise<T | null> {
    return this.#read((core) =>
      core.get(this.#entity, key, this.#within(options, GET_OPTIONS)),
    ) as Promise<T | null>;
  }

  /**
   * Reads an entity that must exist, by its key.
   *
   * @throws A `NOT_FOUND` error if there is no such row in scope or the caller may not see it.
   *
   * @example
   * ```ts
   * const book = await session.repository(Book).getOrFail(1, { include: { tags: true } });
   * ```
   */
  async getOrFail(key: KeyOf<T>, options?: GetOptions<T>): Promise<T> {
    return this.#read((core) =>
      core.getOrFail(this.#entity, key, this.#within(options, GET_OPTIONS)),
    ) as Promise<T>;
  }

  /**
   * Reads the entities in scope that match a filter.
   *
   * @throws A `LIMIT_EXCEEDED` error if access rules apply to the session and the list would be
   * longer than `limits.maxPageSize`.
   *
   * @example
   * ```ts
   * const books = await session.repository(Book).find({ where: { stock: { gt: 0 } }, limit: 20 });
   * ```
   */
  async find(options?: FindOptions<T>): Promise<T[]> {
    return this.#read((core) =>
      core.find(this.#entity, this.#within(options, FIND_OPTIONS)),
    ) as Promise<T[]>;
  }

  /**
   * Reads the first entity in scope that matches a filter, or returns null if none does.
   *
   * @example
   * ```ts
   * const cheapest = await session.repository(Book).findOne({ orderBy: [{ price: 'ASC' }] });
   * ```
   */
  async findOne(options?: Omit<FindOptions<T>, 'limit'>): Promise<T | null> {
    return (await this.find({ ...options, limit: 1 }))[0] ?? null;
  }

  /**
   * Counts the rows in scope that match a filter and that the caller may see.
   *
   * @example
   * ```ts
   * const soldOut = await session.repository(Book).count({ where: { stock: { eq: 0 } } });
   * ```
   */
  async count(options?: Types.ScopeOptions<T>): Promise<number> {
    return this.#read((core) => core.count(this.#entity, this.#within(options, SCOPE_OPTIONS)));
  }

  /**
   * Returns whether the caller can see at least one row in scope that matches a filter.
   *
   * @example
   * ```ts
   * const hasBooks = await session.repository(Book).exists();
   * ```
   */
  async exists(options?: Types.ScopeOptions<T>): Promise<boolean> {
    return this.#read((core) => core.exists(this.#entity, this.#within(options, SCOPE_OPTIONS)));
  }

  /**
   * Reads one page of the entities in scope by cursor, and counts the matching rows on all pages.
   *
   * @throws A `LIMIT_EXCEEDED` error if access rules apply to the session and `first` or `last` is
   * above `limits.maxPageSize`.
   *
   * @example
   * ```ts
   * const { nodes, totalCount } = await session.repository(Book).page({ first: 20 });
   * ```
   */
  async page(options?: PageOptions<T>): Promise<CountedPage<T>> {
    const request = this.#within(options, PAGE_OPTIONS);
    const [page, totalCount] = await this.#read((core) =>
      Promise.all([core.page(this.#entity, request), core.count(this.#entity, request)]),
    );
    return { ...page, totalCount } as CountedPage<T>;
  }

  /**
   * Streams any number of entities without holding them all in memory. The session does not start
   * tracking them, so edits to them are not saved.
   *
   * @example
   * ```ts
   * for await (const book of session.repository(Book).iterate()) console.log(book.title);
   * ```
   */
  iterate(options?: Omit<FindOptions<T>, 'lock'>): AsyncIterable<T> {
    const request = this.#within(options, [...LIST_OPTIONS, 'include']);
    return this.#core.iterate(this.#entity, request) as AsyncIterable<T>;
  }

  /**
   * Reads only the given columns of the rows in scope, as plain objects that are not tracked.
   *
   * @example
   * ```ts
   * const rows = await session.repository(Book).select(['id', 'title']);
   * ```
   */
  async select<P extends ColumnName<T>>(
    columns: readonly P[],
    options?: ListOptions<T>,
  ): Promise<Pick<T, P>[]> {
    return (await this.#core.select(
      this.#entity,
      columns,
      this.#within(options, LIST_OPTIONS),
    )) as T[];
  }

  /**
   * Counts the matching rows in scope, and computes the requested aggregates over them.
   *
   * @example
   * ```ts
   * const { avg } = await session.repository(Book).aggregate({ avg: ['price'] });
   * ```
   */
  async aggregate<const O extends Types.AggregateOptions<T>>(
    options?: O,
  ): Promise<Types.Aggregate<T, O>> {
    const row: unknown = await this.#core.aggregate(
      this.#entity,
      this.#within(options, AGGREGATE_OPTIONS),
    );
    return row as Types.Aggregate<T, O>;
  }

  /**
   * Groups the matching rows in scope, and computes a count and the requested aggregates for each
   * group.
   *
   * @example
   * ```ts
   * const years = await session.repository(Book).groupBy({ by: ['published.year'] });
   * ```
   */
  async groupBy<const O extends Types.GroupOptions<T>>(options: O): Promise<Types.Group<T, O>[]> {
    const request = this.#within(options, GROUP_OPTIONS) as unknown as GroupRequest;
    const groups: unknown = await this.#core.groupBy(this.#entity, request);
    return groups as Types.Group<T, O>[];
  }

  /**
   * Creates an entity and tracks it, so that the next flush inserts it. Columns that the
   * repository's filter fixes with `eq` are filled in.
   *
   * @example
   * ```ts
   * const booksOfAda = session.repository(Book).where({ authorId: { eq: 1 } });
   * booksOfAda.create({ title: 'Notes' }); // Its authorId is 1.
   * ```
   */
  create(data: Types.EntityData<T>): T {
    return this.#scope.create(data as Row).instance as T;
  }

  /**
   * Adds a new instance, or merges it if a row has its key, and then flushes. The row must be in
   * scope. It does not commit.
   *
   * @returns The tracked entity, which after a merge is not the instance that was passed.
   * @throws The same errors as {@link Session.flush}.
   *
   * @example
   * ```ts
   * const tag = await session.repository(Tag).save(Object.assign(new Tag(), { name: 'poetry' }));
   * ```
   */
  save(entity: T): Promise<T> {
    return this.#write(async () => (await this.#scope.save(entity)).instance as T);
  }

  /**
   * Removes an entity, which must be in scope but need not be tracked, and then flushes. It does
   * not commit.
   *
   * @throws A `NOT_FOUND` error if an untracked instance has no row, and the same errors as
   * {@link Session.flush}.
   *
   * @example
   * ```ts
   * const books = session.repository(Book);
   * await books.delete(await books.getOrFail(1));
   * ```
   */
  delete(entity: T, options?: RemoveOptions): Promise<void> {
    return this.#write(() => this.#scope.delete(entity, options));
  }

  /**
   * Makes these entities the only rows in scope: it saves each of them, deletes all the others, and
   * flushes. It does not commit.
   *
   * @returns The tracked entities, in the order given.
   *
   * @example
   * ```ts
   * const chapters = session.repository(Chapter).where({ bookId: { eq: 1 } });
   * await chapters.set([Object.assign(new Chapter(), { number: 1, pages: 12 })]);
   * ```
   */
  set(entities: readonly T[]): Promise<T[]> {
    return this.#write(async () => instancesOf(await this.#scope.replace(entities)) as T[]);
  }

  /**
   * Calls `edit` on every entity in scope, and then flushes. If `edit` is async, the calls run
   * concurrently. It does not commit.
   *
   * @returns The number of entities.
   *
   * @example
   * ```ts
   * await session.repository(Book).map((book) => {
   *   book.title = book.title.trim();
   * });
   * ```
   */
  map(edit: (entity: T) => unknown): Promise<number> {
    return this.#write(() => this.#scope.map((instance) => edit(instance as T)));
  }

  /**
   * Moves every row in scope into the scope of `target`, by assigning the columns that its filter
   * fixes with `eq`, and then flushes. It does not commit.
   *
   * @returns The number of rows.
   * @throws A `BAD_USER_INPUT` error if `target` is for another entity or belongs to another
   * session.
   *
   * @example
   * ```ts
   * const books = session.repository(Book);
   * await books.where({ authorId: { eq: 1 } }).saveInto(books.where({ authorId: { eq: 2 } }));
   * ```
   */
  saveInto(target: Repository<T>): Promise<number>;
  /**
   * Creates a row in `target` for each row in scope, from the data that `convert` returns, and then
   * flushes. The original rows stay. It does not commit.
   *
   * @returns The number of rows.
   *
   * @example
   * ```ts
   * const customers = session.repository(Customer);
   * await session.repository(Author).saveInto(customers, ({ name }) => ({ name }));
   * ```
   */
  saveInto<U extends object>(
    target: Repository<U>,
    convert: (entity: T) => NoInfer<Types.EntityData<U>>,
  ): Promise<number>;
  saveInto(target: Repository<T>, convert?: (entity: T) => unknown): Promise<number> {
    return target.#write(() =>
      this.#scope.saveInto(target.#scope, convert && ((instance) => convert(instance as T) as Row)),
    );
  }

  /**
   * Returns a view in which each row and the row that it has a one-to-one relation with appear as
   * one object.
   *
   * @throws A `BAD_USER_INPUT` error if the relation is not one-to-one.
   *
   * @example
   * ```ts
   * const person = await session.repository(Author).joined('profile').get(1);
   * if (person) person.motto = 'Count on it'; // Creates or updates the Profile row.
   * ```
   */
  joined<P extends RelationName<T>>(relation: P): JoinedView<T, RelatedEntity<T[P]>> {
    return new JoinedView(this, this.#core, this.#scope, relation);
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
   * const shelf = await session.repository(Shelf).upsert({ id: 1, open: true });
   * ```
   */
  upsert(data: Types.EntityData<T>, options: { on?: readonly ColumnName<T>[] } = {}): Promise<T> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['on']);
      const [entity] = await this.#core.upsert(this.#entity, [data as Row], {
        ...options,
        scope: this.#scope,
      });
      await this.session.flush();
      return entity as T;
    });
  }

  /**
   * Inserts many rows without tracking them. Columns that the repository's filter fixes with `eq`
   * are filled in. It does not commit.
   *
   * @returns The number of rows.
   * @throws A `LIMIT_EXCEEDED` error if the unit of work grows past `limits.maxUnitRows`.
   *
   * @example
   * ```ts
   * await session.repository(Tag).insertMany([{ name: 'poetry' }, { name: 'drama' }]);
   * ```
   */
  insertMany(rows: Rows<Partial<Types.Values<T>>>): Promise<number> {
    return this.#write(() => this.#core.insertMany(this.#scope, rows));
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
   * await session.repository(Shelf).upsertMany([{ id: 1, open: true }]);
   * ```
   */
  upsertMany(
    rows: Rows<Partial<Types.Values<T>>>,
    options: { on?: readonly ColumnName<T>[] } = {},
  ): Promise<number> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['on']);
      return this.#core.upsertMany(this.#scope, rows, options.on);
    });
  }

  /**
   * Updates every matching row in scope that the caller may see and change. `where` may be left out
   * only if the repository has a filter. It does not commit.
   *
   * @returns The number of rows that matched.
   * @throws A `LIMIT_EXCEEDED` error if more than `limits.maxUnitRows` rows match.
   *
   * @example
   * ```ts
   * const soldOut = session.repository(Book).where({ stock: { eq: 0 } });
   * await soldOut.updateMany({ increment: { stock: 10 } });
   * ```
   */
  updateMany(options: Types.UpdateOptions<T> & { where?: Where<T> }): Promise<number> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['where', 'data', 'increment']);
      const { filter } = this.#scope;
      return this.#core.updateWhere(
        this.#entity,
        this.#condition(options),
        options as Types.UpdateOptions<unknown>,
        filter,
      );
    });
  }

  /**
   * Deletes every matching row in scope that the caller may see and delete, with its cascades.
   * `where` may be left out only if the repository has a filter. `hard` deletes permanently even if
   * the entity has a `@DeletedAt` column, and `returning` lists the deleted entities in the result.
   * It does not commit.
   *
   * @throws A `LIMIT_EXCEEDED` error if more than `limits.maxUnitRows` rows match.
   *
   * @example
   * ```ts
   * const { count } = await session.repository(Book).deleteMany({ where: { stock: { eq: 0 } } });
   * ```
   */
  deleteMany(
    options: { where?: Where<T>; hard?: boolean; returning?: boolean } = {},
  ): Promise<Types.DeleteResult> {
    return this.#write(async () => {
      assertOptions(this.#entity, options, ['where', 'hard', 'returning']);
      const { filter } = this.#scope;
      const entities: object[] = [];
      const how = {
        scope: filter,
        hard: options.hard,
        deleted: options.returning ? entities : undefined,
      };
      return {
        count: await this.#core.deleteWhere(this.#entity, this.#condition(options), how),
        entities,
      };
    });
  }

  get #entity(): EntityModel {
    return this.#scope.entity;
  }

  /**
   * Reads and writes are noted as open, so that `transact` can wait for those that its function did
   * not await.
   */
  #read<Result>(read: (core: SessionCore) => Promise<Result>): Promise<Result> {
    return this.#core.calls.read(read(this.#core));
  }

  #write<Result>(write: () => Promise<Result>): Promise<Result> {
    return this.#core.calls.write(write);
  }

  #condition(options: { where?: unknown }): unknown {
    return 'where' in options || !this.#scope.filter ? options.where : { all: true };
  }

  #within(options: object | undefined, known: readonly string[]): FindOptions<unknown> {
    assertOptions(this.#entity, options, known);
    return this.#scope.within(options ?? {});
  }
}

export function repositoryOf(session: Session, type: EntityClass): Repository<object> {
  if (!(type.prototype instanceof Repository)) return new Repository(session, type);
  return new (type as new (session: Session) => Repository<object>)(session);
}

import type { ListOptions, Where } from './where';

/**
 * The type of a property that holds a to-one relation. Write `Ref<Album | null>` if there may be no
 * related row. The property exists once a session has read or added the instance.
 *
 * @example
 * ```ts
 * const book = await session.getOrFail(Book, 1);
 * const author = await book.author.load();
 * ```
 */
export interface Ref<T extends object | null> {
  /** Whether the related entity has been loaded, so that `get` can return it. */
  readonly isLoaded: boolean;
  /** Loads the related entity. Loads that start in the same tick are sent as one batch. */
  load(): Promise<T>;
  /**
   * Returns the related entity that `load` or `include` has loaded.
   *
   * @throws A `BAD_USER_INPUT` error if it is not loaded.
   */
  get(): T;
  /** Relates this row to another entity, or to none if given null. The next flush writes it. */
  set(entity: T): void;
}

/**
 * The type of a property that holds a to-many relation. The property exists once a session has read
 * or added the instance.
 *
 * @example
 * ```ts
 * const book = await session.getOrFail(Book, 1);
 * book.tags.add(session.create(Tag, { name: 'poetry' }));
 * const tags = await book.tags.load();
 * ```
 */
export interface Collection<T extends object> {
  /** Whether all the related entities have been loaded, so that `get` can return them. */
  readonly isLoaded: boolean;
  /**
   * Loads the related entities. Loads that start in the same tick are sent as one batch. A load
   * with options returns only the selected entities, and does not make the collection loaded.
   */
  load(options?: ListOptions<T>): Promise<T[]>;
  /**
   * Returns the related entities that `load` or `include` has loaded.
   *
   * @throws A `BAD_USER_INPUT` error if they are not loaded.
   */
  get(): T[];
  /** Counts the related rows, or those that match a filter, without loading them. */
  count(where?: Where<T>): Promise<number>;
  /**
   * Relates these entities to this row, adding new ones to the session. The next flush writes it.
   */
  add(...entities: T[]): void;
  /**
   * Ends the relation with these entities without deleting them. In a one-to-many relation, their
   * referring columns must be nullable.
   */
  remove(...entities: T[]): void;
  /** Makes these the only related entities. The others are unlinked as by `remove`, not deleted. */
  set(entities: readonly T[]): void;
}

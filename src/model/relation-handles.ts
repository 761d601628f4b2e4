import type { ListOptions, Where } from './where';

/** A to-one relation. Write `Ref<Album | null>` when there may be no related row. */
export interface Ref<T extends object | null> {
  readonly isLoaded: boolean;
  /** Loads the related entity, in one batch with the other loads of this tick. */
  load(): Promise<T>;
  /** The entity that `load` or `include` fetched. Throws when it is not loaded. */
  get(): T;
  set(entity: T): void;
}

/** A to-many relation. */
export interface Collection<T extends object> {
  readonly isLoaded: boolean;
  /** Loads the related entities, in one batch with the other loads of this tick. */
  load(options?: ListOptions<T>): Promise<T[]>;
  /** The entities that `load` or `include` fetched. Throws when they are not loaded. */
  get(): T[];
  count(where?: Where<T>): Promise<number>;
  add(...entities: T[]): void;
  remove(...entities: T[]): void;
  /** Makes these the only related entities. */
  set(entities: readonly T[]): void;
}

import type { EntityClass } from '../model';
import type {
  ManyToManyOptions,
  ManyToOneOptions,
  OneToManyOptions,
  OneToOneOptions,
} from '../options';
import { propertyDecorator, type TypedDecorator } from './typed-decorator';

/**
 * A decorator for a `Ref` property. It checks only the members that tell a `Ref` from a
 * `Collection`, since comparing the whole types would be circular for an entity that refers to
 * itself.
 */
type ToOne<T> = TypedDecorator<{ load(): Promise<T | null>; add?: never }>;
/** A decorator for a `Collection` property. */
type ToMany<T> = TypedDecorator<{ load(): Promise<T[]> }>;

/**
 * Declares that each row refers to one row of the target, which may be in another store. `by` names
 * this entity's properties that hold the target's key. The property's type is `Ref<Target>`, or
 * `Ref<Target | null>` if the reference is optional.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Review {
 *   @Key('int', { generated: true }) id!: number;
 *   @Column('int') bookId!: number;
 *   @ManyToOne(() => Book, { by: 'bookId', onDelete: 'cascade' }) book!: Ref<Book>;
 * }
 * ```
 */
export function ManyToOne<T extends object>(
  target: () => EntityClass<T>,
  options: ManyToOneOptions,
): ToOne<T> {
  return propertyDecorator({ kind: 'manyToOne', target, options });
}

/**
 * Declares a relation with at most one row on each side. `by` names the properties that hold the
 * other row's key, on whichever side has them, and they become unique. The property's type is
 * `Ref<Target>` or `Ref<Target | null>`.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Cover {
 *   @Key('int') bookId!: number;
 *   @OneToOne(() => Book, { by: 'bookId' }) book!: Ref<Book>;
 * }
 * ```
 */
export function OneToOne<T extends object>(
  target: () => EntityClass<T>,
  options: OneToOneOptions,
): ToOne<T> {
  return propertyDecorator({ kind: 'oneToOne', target, options });
}

/**
 * Declares the rows of the target that refer to this row. `by` names the target's properties that
 * hold this entity's key. The property's type is `Collection<Target>`.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Author {
 *   @Key('int', { generated: true }) id!: number;
 *   @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
 * }
 * ```
 */
export function OneToMany<T extends object>(
  target: () => EntityClass<T>,
  options: OneToManyOptions,
): ToMany<T> {
  return propertyDecorator({ kind: 'oneToMany', target, options });
}

/**
 * Declares a relation with any number of rows on each side, paired by a link table. Storeweave
 * creates that table unless `through` names an entity of your own. The property's type is
 * `Collection<Target>`.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Article {
 *   @Key('int', { generated: true }) id!: number;
 *   @ManyToMany(() => Tag) tags!: Collection<Tag>;
 * }
 * ```
 */
export function ManyToMany<T extends object>(
  target: () => EntityClass<T>,
  options: ManyToManyOptions = {},
): ToMany<T> {
  return propertyDecorator({ kind: 'manyToMany', target, options });
}

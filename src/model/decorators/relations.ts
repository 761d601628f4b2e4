import type { EntityClass } from '../model';
import type { ManyToManyOptions, ManyToOneOptions, OneToManyOptions, OneToOneOptions } from '../options';
import { declaring, type TypedDecorator } from './typed-decorator';

// Only the part of a handle that tells the kinds apart: comparing whole handles would make self-relations circular.
type ToOne<T> = TypedDecorator<{ load(): Promise<T | null>; add?: never }>;
type ToMany<T> = TypedDecorator<{ load(): Promise<T[]> }>;

/** This entity refers to one row of the target, whose key is in the properties that `by` names. */
export function ManyToOne<T extends object>(target: () => EntityClass<T>, options: ManyToOneOptions): ToOne<T> {
  return declaring({ kind: 'manyToOne', target, options });
}

/** One row on each side. `by` names the referring properties, on whichever side has them. */
export function OneToOne<T extends object>(target: () => EntityClass<T>, options: OneToOneOptions): ToOne<T> {
  return declaring({ kind: 'oneToOne', target, options });
}

/** The rows of the target whose `by` properties hold this entity's key. */
export function OneToMany<T extends object>(target: () => EntityClass<T>, options: OneToManyOptions): ToMany<T> {
  return declaring({ kind: 'oneToMany', target, options });
}

/** Any number of rows on each side, paired by a link. */
export function ManyToMany<T extends object>(target: () => EntityClass<T>, options: ManyToManyOptions = {}): ToMany<T> {
  return declaring({ kind: 'manyToMany', target, options });
}

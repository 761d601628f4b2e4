import { ownDeclaration } from '../declarations';
import type { EntityClass } from '../model';
import type { EntityOptions } from '../options';
import { refuseBareDecorator } from './typed-decorator';

/**
 * Makes a class an entity, with a table or collection in a store and a type in the GraphQL schema.
 * List the class in the configuration's `entities`. Write `@Entity<Invoice>(...)` to have the
 * compiler check the filters in its access rules.
 *
 * @example
 * ```ts
 * @Entity({ store: 'catalog', access: 'public' })
 * class Genre {
 *   @Key('int', { generated: true }) id!: number;
 *   @Column('string') name!: string;
 * }
 * ```
 */
export function Entity<T = unknown>(
  options: EntityOptions<T> = {},
): (entityClass: EntityClass) => void {
  refuseBareDecorator(options);
  if (typeof options === 'function') {
    throw new TypeError(
      `The decorator of ${(options as EntityClass).name} has no parentheses. Write @Entity().`,
    );
  }
  return (entityClass) => {
    ownDeclaration(entityClass).options = options as EntityOptions;
  };
}

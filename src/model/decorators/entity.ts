import { ownDeclaration } from '../declarations';
import type { EntityClass } from '../model';
import type { EntityOptions } from '../options';
import { refuseBareDecorator } from './typed-decorator';

/** Makes a class an entity. Write `@Entity<Invoice>(...)` to have the filters of its access rules checked too. */
export function Entity<T = unknown>(options: EntityOptions<T> = {}): (entityClass: EntityClass) => void {
  refuseBareDecorator(options);
  if (typeof options === 'function') {
    throw new TypeError(`The decorator of ${(options as EntityClass).name} has no parentheses. Write @Entity().`);
  }
  return (entityClass) => {
    ownDeclaration(entityClass).options = options as EntityOptions;
  };
}

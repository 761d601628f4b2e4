import type { EntityClass } from '../model';

/** An empty class, for an entity that no user declared. */
export function namedClass(name: string): EntityClass {
  return Object.defineProperty(class {}, 'name', { value: name });
}

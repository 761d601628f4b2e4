import { modelError } from '../build/draft';
import type { EntityModel } from '../model';
import { typeOf } from '../types/registry';

export function checkKey(entity: EntityModel): void {
  if (entity.key.length === 0) {
    throw modelError(entity, undefined, 'it has no key. Mark a property with @Key.');
  }
  entity.key.forEach((column, index) => {
    const fail = (problem: string): Error => modelError(entity, column.property, problem);
    const type = typeOf(column);
    if (!type.canBeKey) {
      throw fail(`a key cannot be ${column.type}. Use a string, a number or a uuid.`);
    }
    if (column.access) {
      throw fail(
        'a key cannot have access rules, as cursors and relations reveal it. Put them on the entity.',
      );
    }
    if (column.generated && !type.generation) {
      throw fail(
        `a ${column.type} cannot be generated. Use int, bigint or uuid, or give it a "default".`,
      );
    }
    if (column.generated && column.default !== undefined) {
      throw fail('it has both "generated" and "default". Keep one.');
    }
    if (column.generated && entity.key.slice(0, index).some((earlier) => earlier.generated)) {
      throw fail('only one part of a key can be generated. Give this one a "default".');
    }
    if (column.clustering === undefined) {
      if (entity.key[index - 1]?.clustering) {
        throw fail('it follows a clustering part of the key. Declare it before that.');
      }
    } else if (index === 0) {
      throw fail(
        'the first part of a key chooses the partition. Put "clustering" on a later part.',
      );
    } else if (column.clustering !== 'asc' && column.clustering !== 'desc') {
      throw fail('"clustering" must be "asc" or "desc".');
    }
  });
}

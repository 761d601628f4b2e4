import { modelError } from '../build/draft';
import type { EntityModel } from '../model';
import { typeOf } from '../types/registry';

export function checkIndexes(entity: EntityModel): void {
  for (const columns of [...entity.uniques, ...entity.indexes]) {
    for (const [position, column] of columns.entries()) {
      if (!typeOf(column).canBeKey || column.array) {
        throw modelError(
          entity,
          column.property,
          'a json or array column cannot be indexed or unique. Index a plain column.',
        );
      }
      if (columns.indexOf(column) !== position) {
        throw modelError(entity, column.property, 'it stands twice in one index. Name it once.');
      }
    }
  }
}

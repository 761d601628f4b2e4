import { modelError } from '../build/draft';
import type { EntityModel } from '../model';

export function checkDistinctNames(entities: readonly EntityModel[]): void {
  forEachClash(
    entities,
    (entity) => entity.name,
    (entity) => {
      throw modelError(
        entity,
        undefined,
        'two entities have this name. Rename one class; "name" keeps its table.',
      );
    },
  );
  const tables = entities.filter((entity) => entity.managed);
  forEachClash(
    tables,
    ({ store, schema, table }) => JSON.stringify([store, schema, table]),
    (entity, first) => {
      throw modelError(
        entity,
        undefined,
        `${first.name} also uses the table "${entity.table}". Give one another "name".`,
      );
    },
  );
  for (const entity of entities) {
    forEachClash(
      entity.columns,
      (column) => column.name,
      (column, first) => {
        throw modelError(
          entity,
          column.property,
          `${first.property} is also stored as "${column.name}". Give one another "name".`,
        );
      },
    );
    forEachClash(
      entity.columns,
      (column) => column.role ?? column,
      (column, first) => {
        throw modelError(
          entity,
          column.property,
          `${first.property} already has the role ${column.role}. Keep one of them.`,
        );
      },
    );
  }
}

function forEachClash<T>(
  items: readonly T[],
  nameOf: (item: T) => unknown,
  onClash: (item: T, first: T) => void,
): void {
  const firsts = new Map<unknown, T>();
  for (const item of items) {
    const first = firsts.get(nameOf(item));
    if (first) onClash(item, first);
    firsts.set(nameOf(item), item);
  }
}

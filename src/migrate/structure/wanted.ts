import { declarationOf } from '../../model/declarations';
import type { ColumnModel, EntityModel } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { toJsonValue } from '../../model/values/json-form';
import { storableValue } from '../../model/values/storable';
import { plainShape, withoutUndefined } from '../../stores/plain-shape';
import type { Store } from '../../stores/store';
import { sameNames } from '../../stores/shape-names';
import { addressOf, type Table, type TableAddress } from './table';

/** An entity and the table that it asks for. */
export interface Wanted {
  readonly entity: EntityModel;
  readonly table: Table;
}

export function wantedBy(entity: EntityModel, store: Store): Wanted {
  const checked = entity.references.filter((reference) => reference.onDelete !== 'ignore');
  const shape = plainShape(entity, '', checked);
  // A store may want an index of its own, such as one to find expired rows by.
  const extra = entity.ttl === undefined ? [] : store.structure.shapeOf(entity).indexes;
  const table: Table = {
    ...shape,
    indexes: [
      ...shape.indexes,
      ...extra.filter(
        (index) => !shape.indexes.some((own) => sameNames(own.columns, index.columns)),
      ),
    ],
    store: entity.store,
    entity: entity.name,
    columns: shape.columns.map((column, index) =>
      withoutUndefined({
        ...column,
        nullable: column.nullable || undefined,
        nativeType: entity.columns[index]?.nativeType,
      }),
    ),
    references: shape.references.map((reference, index) => ({
      ...reference,
      store: checked[index]?.target.store as string,
    })),
  };
  return { entity, table };
}

/** Where in its store the entity's table may be: under its name, or an old one. */
export function addressesOf({ entity, table }: Wanted): TableAddress[] {
  // A store that ignores case matches the first spelling that fits, so the usual one comes first.
  return [table.name, ...oldNamesOf(entity).reverse()].map((name) => addressOf({ ...table, name }));
}

/** Whether the class asks for this index itself, rather than getting it with a relation. */
export function declaresIndex(entity: EntityModel, names: readonly string[]): boolean {
  const { options, properties } = declarationOf(entity.class);
  const single = properties.filter((each) => each.kind === 'column' && each.options.index);
  return [...(options?.indexes ?? []), ...single.map(({ property }) => property)].some(
    (list) =>
      JSON.stringify([list].flat().map((property) => entity.column.get(property)?.name)) ===
      JSON.stringify(names),
  );
}

/** The one value, in JSON form, that all existing rows can take, if the column has such a value. */
export function fillFor(column: ColumnModel): unknown {
  const { role, nullable, default: given } = column;
  if (role === 'version') return 1;
  if (role === 'createdAt' || role === 'updatedAt') return new Date().toISOString();
  if (typeof given !== 'function') return toJsonValue(column, given ?? null) ?? undefined;
  if (nullable) return undefined;
  const callDefault = (): unknown =>
    toJsonValue(column, storableValue(column, (given as () => unknown)()));
  const first = callDefault();
  const second = callDefault();
  // A default that differs from call to call, such as a random token, must not be shared between
  // rows.
  const isClock = column.type === 'timestamp' || column.type === 'time';
  return isClock || JSON.stringify(first) === JSON.stringify(second) ? first : undefined;
}

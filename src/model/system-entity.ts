import { draftEntity } from './build/entity';
import { namedClass } from './build/named-class';
import type { ColumnDeclaration } from './declarations';
import type { ColumnType, EntityModel } from './model';
import type { EntityOptions } from './options';

export type SystemColumn = ColumnDeclaration['options'] & {
  readonly type: ColumnType;
  readonly key?: boolean;
};

/**
 * An entity outside the users' model, for records that Storeweave keeps in a store. `name` is the
 * table.
 */
export function systemEntity(
  options: EntityOptions & { readonly name: string; readonly store: string },
  columns: Readonly<Record<string, SystemColumn>>,
): EntityModel {
  const properties = Object.entries(columns).map(
    ([property, { type, key, ...rest }]): ColumnDeclaration => ({
      kind: 'column',
      property,
      type,
      isKey: key,
      options: rest,
    }),
  );
  return draftEntity(namedClass(options.name), { options, properties }, 'system');
}

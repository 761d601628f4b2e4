import type { ColumnModel, ColumnType, EntityModel } from './model';

/** Whether a store counts out the column's values. Generated UUIDs and strings are made in the process. */
export function isCounter({ generated, type }: { readonly generated?: boolean; readonly type: ColumnType }): boolean {
  return generated === true && (type === 'int' || type === 'bigint');
}

/** The generated integer part of the key. */
export function counterOf({ key }: EntityModel): ColumnModel | undefined {
  return key.find(isCounter);
}

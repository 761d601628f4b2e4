import type { Row } from '../model';

/*
 * For loops over very many rows. Reaching a property by a name that varies takes several times as long as by one that
 * is written out, so these write the names out. Nothing but names, as JSON strings, goes into the code.
 */

type Named = readonly { readonly property: string }[];

export function rowMaker(columns: Named): (values: readonly unknown[]) => Row {
  const members = columns.map(({ property }, index) => `${JSON.stringify(property)}: values[${index}]`);
  return new Function('values', `return { ${members.join(', ')} };`) as (values: readonly unknown[]) => Row;
}

export function valuesGetter(columns: Named): (row: Row) => unknown[] {
  const items = columns.map(({ property }) => `row[${JSON.stringify(property)}]`);
  return new Function('row', `return [${items.join(', ')}];`) as (row: Row) => unknown[];
}

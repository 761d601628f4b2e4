import type { Row } from '../model';

/*
 * These functions generate row accessors for loops over very many rows, since a computed property
 * access is several times slower than a literal one. Names are the only outside text in the
 * generated code, and are quoted as JSON.
 */

type Named = readonly { readonly property: string }[];

export function rowMaker(columns: Named): (values: readonly unknown[]) => Row {
  const members = columns.map(
    ({ property }, index) => `${JSON.stringify(property)}: values[${index}]`,
  );
  return new Function('values', `return { ${members.join(', ')} };`) as (
    values: readonly unknown[],
  ) => Row;
}

export function valuesGetter(columns: Named): (row: Row) => unknown[] {
  const items = columns.map(({ property }) => `row[${JSON.stringify(property)}]`);
  return new Function('row', `return [${items.join(', ')}];`) as (row: Row) => unknown[];
}

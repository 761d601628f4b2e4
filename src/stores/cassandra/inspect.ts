import { withoutUndefined } from '../plain-shape';
import { mapConcurrently } from '../records/concurrency';
import type { ColumnShape, IndexShape, TableName, TableShape } from '../structure';
import { COUNTERS } from './counters';
import { shapeInComment, wantedIndexes } from './definition';
import { HIDDEN_COLUMNS, INTENT_AT } from './hidden';
import { copiedFrom, SPARE_PREFIX, spareName } from './rebuild';
import { keyNames } from './layout';
import type { Table, Tables } from './tables';
import { cqlType, typeOfCql } from './values';

export interface NativeIndex {
  readonly name: string;
  /** A column's name, or for a collection something like `values(tags)`. */
  readonly column: string;
}

export async function indexesOf(tables: Tables, table: string): Promise<NativeIndex[]> {
  return (await tables.schemaRows('indexes', table)).map((row) => {
    const { target = '' } = row.options as { target?: string };
    const column = target.startsWith('"') ? target.slice(1, -1).replaceAll('""', '"') : target;
    return { name: row.index_name as string, column };
  });
}

export async function inspect(
  tables: Tables,
  wanted?: readonly TableName[],
): Promise<TableShape[]> {
  const names = await tables.names();
  // A table that is being rebuilt shows as it was, so that the change is still seen as to be done.
  const spares = await mapConcurrently(names.filter(isSpare), 4, (name) => tables.load(name));
  const rebuilding = spares.flatMap((spare) => {
    const shape = spare && shapeInComment(spare.comment);
    return shape && spare.name === spareName(shape.name) ? [shape] : [];
  });
  const isWanted = (name: string): boolean => wanted?.some((table) => table.name === name) ?? true;
  const plain = names.filter(
    (name) =>
      isWanted(name) &&
      name !== COUNTERS &&
      !isSpare(name) &&
      !rebuilding.some((shape) => shape.name === name),
  );
  const shapes = await mapConcurrently(plain, 8, async (name) => {
    const [table, indexes] = await Promise.all([tables.load(name), indexesOf(tables, name)]);
    const halfRenamed = names.includes(copiedFrom(table?.comment ?? '') ?? '');
    return table && !halfRenamed ? [shapeOfTable(table, indexes)] : [];
  });
  return [...shapes.flat(), ...rebuilding.filter((shape) => isWanted(shape.name))];
}

const isSpare = (name: string): boolean => name.startsWith(SPARE_PREFIX);

function shapeOfTable(table: Table, native: readonly NativeIndex[]): TableShape {
  const recorded = shapeInComment(table.comment);
  const key = keyNames(table);
  const unmapped: string[] = [];
  const names = new Set([
    ...(recorded?.columns.map(({ name }) => name) ?? []),
    ...table.types.keys(),
  ]);
  const columns = [...names].flatMap((name): ColumnShape[] => {
    const cql = table.types.get(name);
    if (cql === undefined || HIDDEN_COLUMNS.has(name)) return [];
    const known = recorded?.columns.find(
      (column) => column.name === name && cqlType(column) === cql,
    );
    if (known) return [known];
    const type = table.statics.includes(name) ? undefined : typeOfCql(cql);
    if (type) return [{ name, ...type, nullable: !key.includes(name) }];
    unmapped.push(
      `The column "${name}" is ${table.statics.includes(name) ? 'static' : `of type ${cql}`}.`,
    );
    return [];
  });
  const mapped = (name: string): boolean => columns.some((column) => column.name === name);
  const built = (name: string): boolean => native.some((index) => index.column === name);
  const indexes: IndexShape[] = (recorded?.indexes ?? []).filter((index) =>
    wantedIndexes({ ...(recorded as TableShape), indexes: [index] }, table).every(
      (name) => name === INTENT_AT || built(name),
    ),
  );
  for (const { name, column } of native) {
    if (column === INTENT_AT || indexes.some((index) => index.columns.includes(column))) continue;
    if (mapped(column)) indexes.push({ columns: [column], unique: false, name });
    else unmapped.push(`The index "${name}" is not a plain index of a column.`);
  }
  // Counter tables take neither conditional writes nor other columns.
  const view = table.view || [...table.types.values()].includes('counter');
  const actualKey = [
    ...table.partition.map((column) => ({ column })),
    ...table.clustering.map(({ name, descending }) => ({
      column: name,
      clustering: descending ? ('desc' as const) : ('asc' as const),
    })),
  ];
  return withoutUndefined({
    name: table.name,
    description: recorded ? recorded.description : table.comment || undefined,
    columns,
    key: recorded?.key.every(({ column }) => key.includes(column))
      ? recorded.key
      : key.every(mapped)
        ? actualKey
        : [],
    indexes,
    references: [],
    ttl: table.defaultTtl || undefined,
    view: view || undefined,
    needsAdoption: (!view && !(table.adopted && built(INTENT_AT))) || undefined,
    unmapped: unmapped.length > 0 ? unmapped : undefined,
  });
}

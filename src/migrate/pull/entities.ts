import { messageOf } from '../../errors/message-of';
import { hasCode } from '../../errors/storeweave-error';
import { pluralOf, upperFirst } from '../../model/names';
import { checkColumnOptions } from '../../model/rules/column-options';
import type { Store } from '../../stores/store';
import type { ColumnShape, IndexShape, TableName, TableShape } from '../../stores/structure';
import { foreignColumn } from '../structure/reconcile';
import { entityOf } from '../structure/store-shape';
import { keyNames, sameNames } from '../../stores/shape-names';
import { columnOf } from '../structure/table';
import {
  className,
  NameAllocator,
  propertyName,
  RESERVED_CLASSES,
  RESERVED_KEYS,
  RESERVED_PROPERTIES,
} from './names';
import { canBeKey, standInKey } from './stand-in-key';

export interface PulledColumn extends ColumnShape {
  readonly property: string;
}

export interface PulledRelation {
  readonly decorator: 'ManyToOne' | 'OneToOne' | 'OneToMany' | 'ManyToMany';
  readonly property: string;
  readonly target: PulledEntity;
  readonly through?: PulledEntity;
  /** Whether a to-one relation may be null. */
  readonly isOptional?: boolean;
  readonly options: Readonly<Record<string, unknown>>;
}

export interface PulledEntity {
  readonly name: string;
  readonly shape: TableShape;
  /** A view, or a table with no key of its own. */
  readonly readOnly: boolean;
  readonly key: readonly PulledColumn[];
  /** The key columns come first. */
  readonly columns: readonly PulledColumn[];
  readonly indexes: readonly IndexShape[];
  readonly relations: PulledRelation[];
  readonly properties: NameAllocator;
  /** What could not be mapped, a sentence each. */
  readonly notes: string[];
}

export function tableLabel({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

/** An entity for each table that can have one. `skipped` names the others. */
export async function entitiesOf(
  store: Store,
  shapes: readonly TableShape[],
): Promise<{ entities: PulledEntity[]; skipped: string[] }> {
  const names = new NameAllocator(RESERVED_CLASSES);
  const entities: PulledEntity[] = [];
  const skipped: string[] = [];
  // Tables of the default schema get the plain names.
  const rank = (shape: TableShape): string =>
    `${shape.schema === undefined ? 0 : 1}${shape.view ? 1 : 0}${tableLabel(shape)}`;
  for (const found of [...shapes].sort((left, right) => (rank(left) < rank(right) ? -1 : 1))) {
    const notes = [...(found.unmapped ?? [])];
    const shape = { ...found, columns: found.columns.flatMap((column) => mappable(column, notes)) };
    const key = await keyFor(store, shape, notes);
    if (key.length > 0) entities.push(entityFor(shape, key, nameFor(shape, names), notes));
    else {
      skipped.push(
        [
          `${tableLabel(shape)}: It is left out, as no columns can serve as its key.`,
          ...notes,
        ].join(' '),
      );
    }
  }
  return { entities, skipped };
}

function nameFor({ name, schema }: TableShape, names: NameAllocator): string {
  const plain = className(name);
  const choices = [
    plain,
    ...(schema === undefined ? [] : [upperFirst(propertyName(schema)) + plain]),
    `${plain}Record`,
  ];
  // An entity's name must leave room for the queries that are named after it, and must not clash
  // with a scalar's filter type, such as `IntFilter`.
  const queries = (choice: string): string[] =>
    ['', 'Connection', 'Aggregate', 'GroupBy'].map((end) => pluralOf(choice) + end);
  const isFilter =
    plain.endsWith('Filter') &&
    [...RESERVED_CLASSES, 'Count'].some((each) => plain.startsWith(each));
  return names.take(choices.slice(isFilter ? 1 : 0), queries);
}

/**
 * Returns the column, without its default if an entity could not declare that. Returns no column if
 * an entity could not declare the column at all.
 */
function mappable(column: ColumnShape, notes: string[]): ColumnShape[] {
  const problemWith = (candidate: ColumnShape): string | undefined => {
    const columns = [foreignColumn(candidate, { kind: '' })];
    try {
      return void checkColumnOptions(
        entityOf({ store: '', name: 'Table', columns, key: [], indexes: [], references: [] }),
      );
    } catch (error) {
      return messageOf(error).slice(`Table.${column.name}: `.length);
    }
  };
  if (column.computedDefault === 'always') {
    notes.push(
      `The column "${column.name}" is worked out by the database, and is left out. @Computed can stand in for it.`,
    );
    return [];
  }
  if (problemWith(column) === undefined) return [column];
  const plain = { ...column, default: undefined, computedDefault: 'other' as const };
  const problem = problemWith(plain);
  if (problem === undefined) return [plain];
  notes.push(`The column "${column.name}" is left out: ${problem}`);
  return [];
}

function hasOwnKey(shape: TableShape): boolean {
  const columns = keyNames(shape).map((name) => columnOf(shape, name));
  return columns.length > 0 && columns.every((column) => column && canBeKey(column));
}

async function keyFor(store: Store, shape: TableShape, notes: string[]): Promise<string[]> {
  if (hasOwnKey(shape)) return keyNames(shape);
  try {
    const { columns, ambiguous } = await standInKey(store, shape);
    if (columns.length > 0) {
      notes.push(
        `It has no key, so it is read-only, and (${columns.join(', ')}) stands in for one.`,
      );
    }
    if (ambiguous && columns.length > 0) {
      notes.push('Some of its rows differ only in columns that cannot be in a key.');
    }
    return columns;
  } catch (error) {
    if (hasCode(error, 'STORE_UNAVAILABLE')) throw error;
    notes.push(`It cannot be read: ${messageOf(error)}`);
    return [];
  }
}

function entityFor(
  shape: TableShape,
  keyColumns: readonly string[],
  name: string,
  notes: string[],
): PulledEntity {
  const properties = new NameAllocator(RESERVED_PROPERTIES);
  const ordered = [
    ...new Set([
      ...keyColumns.map((each) => columnOf(shape, each) as ColumnShape),
      ...shape.columns,
    ]),
  ];
  const columns = ordered.map((column, index): PulledColumn => {
    const plain = propertyName(column.name);
    const isArgument = index < keyColumns.length && RESERVED_KEYS.includes(plain);
    const isReserved = isArgument || RESERVED_PROPERTIES.includes(plain);
    return { ...column, property: properties.take([isReserved ? `${plain}Value` : plain]) };
  });
  const indexes = shape.indexes.filter((index, position) => {
    const fits = index.columns.every((each) =>
      columns.some((column) => column.name === each && canBeKey(column)),
    );
    if (!fits) notes.push(`The index on (${index.columns.join(', ')}) is left to the database.`);
    const supersedesIndex = (other: IndexShape, place: number): boolean =>
      sameNames(other.columns, index.columns) &&
      (other.unique === index.unique ? place < position : other.unique);
    return fits && !sameNames(index.columns, keyColumns) && !shape.indexes.some(supersedesIndex);
  });
  const readOnly = shape.view === true || !hasOwnKey(shape);
  return {
    name,
    shape,
    readOnly,
    key: columns.slice(0, keyColumns.length),
    columns,
    indexes,
    relations: [],
    properties,
    notes,
  };
}

import { isInteger } from '../../model/types/registry';
import { tryCoerce } from '../../model/values/coerce';
import { toJsonValue } from '../../model/values/json-form';
import { withoutUndefined } from '../../stores/plain-shape';
import type { TableName } from '../../stores/structure';
import { COLUMN_FACTS, sameFact } from './reconcile';
import { keyNames, sameIndex, sameNames } from '../../stores/shape-names';
import { labelOf, sameReference, sameTable, targetOf } from './table';
import type { Column, DatabaseOf, Index, Reference, Table, TableAddress } from './table';

/** One change to one table, in terms that hold on every database. */
export type Operation = { readonly table: TableAddress } & Step;

export type Step =
  | { readonly kind: 'create'; readonly definition: Table }
  | { readonly kind: 'drop' }
  | { readonly kind: 'rename'; readonly to: TableName }
  | { readonly kind: 'moveTo'; readonly store: string }
  | { readonly kind: 'alter'; readonly description?: string; readonly ttl?: number }
  | { readonly kind: 'addColumn' | 'alterColumn'; readonly column: Column; readonly fill?: unknown }
  | { readonly kind: 'renameColumn'; readonly from: string; readonly to: string }
  | { readonly kind: 'dropColumn'; readonly name: string }
  /** `movesRows` is settled when the step is applied, since it depends on the store. */
  | {
      readonly kind: 'reorderKey';
      readonly columns: readonly string[];
      readonly movesRows?: boolean;
    }
  | { readonly kind: 'addIndex' | 'dropIndex'; readonly index: Index }
  | { readonly kind: 'addReference' | 'dropReference'; readonly reference: Reference };

export function describeOperation(operation: Operation): string {
  return `${labelOf(operation.table)}: ${describeStep(operation)}`;
}

function describeStep(step: Step): string {
  const verb = step.kind.startsWith('add')
    ? 'add'
    : step.kind.startsWith('drop')
      ? 'drop'
      : 'change';
  switch (step.kind) {
    case 'create':
    case 'drop':
      return `${step.kind} the table`;
    case 'rename':
      return `rename the table to "${[step.to.schema ?? [], step.to.name].flat().join('.')}"`;
    case 'moveTo':
      return `move the rows to the store "${step.store}"`;
    case 'alter':
      return 'change the description or time to live';
    case 'addColumn':
    case 'alterColumn':
      return `${verb} the column "${step.column.name}"`;
    case 'renameColumn':
      return `rename the column "${step.from}" to "${step.to}"`;
    case 'dropColumn':
      return `drop the column "${step.name}"`;
    case 'reorderKey':
      return `order the key as (${step.columns.join(', ')})`;
    case 'addIndex':
    case 'dropIndex':
      return `${verb} the ${step.index.unique ? 'unique ' : ''}index on (${step.index.columns.join(', ')})`;
    case 'addReference':
    case 'dropReference':
      return `${verb} the reference from (${step.reference.columns.join(', ')}) to ${labelOf(targetOf(step.reference))}`;
  }
}

/**
 * The tables as they are after an operation. Those that it does not touch stay the same objects.
 */
export function evolve(
  tables: readonly Table[],
  operation: Operation,
  databaseOf: DatabaseOf,
): Table[] {
  const isSubject = (table: TableAddress): boolean => sameTable(table, operation.table, databaseOf);
  if (operation.kind === 'create') {
    return [...tables.filter((table) => !isSubject(table)), operation.definition];
  }
  if (operation.kind === 'drop') return tables.filter((table) => !isSubject(table));
  const follow = (reference: Reference): Reference => {
    if (!isSubject(targetOf(reference))) return reference;
    if (operation.kind === 'rename') {
      return { ...reference, table: operation.to.name, schema: operation.to.schema };
    }
    if (operation.kind !== 'renameColumn') return reference;
    return { ...reference, targetColumns: renamed(reference.targetColumns, operation) };
  };
  // A table that a move left behind is replaced by one that is renamed to its name.
  const isReplaced = (table: Table): boolean =>
    operation.kind === 'rename' &&
    table.move === 'left' &&
    tables.some(isSubject) &&
    sameTable(table, { store: operation.table.store, ...operation.to }, databaseOf);
  return tables
    .filter((table) => !isReplaced(table))
    .map((table) => (isSubject(table) ? evolveTable(table, operation, databaseOf) : table))
    .map((table) =>
      table.references.some((reference) => follow(reference) !== reference)
        ? { ...table, references: table.references.map(follow) }
        : table,
    );
}

function renamed(names: readonly string[], { from, to }: { from: string; to: string }): string[] {
  return names.map((name) => (name === from ? to : name));
}

function renamedKey(key: Table['key'], { from, to }: { from: string; to: string }): Table['key'] {
  return key.map((part) => (part.column === from ? { ...part, column: to } : part));
}

function evolveTable(table: Table, step: Step, databaseOf: DatabaseOf): Table {
  switch (step.kind) {
    case 'create':
    case 'drop':
      return table;
    case 'rename':
      return { ...table, name: step.to.name, schema: step.to.schema };
    case 'moveTo':
      return { ...table, store: step.store };
    case 'alter':
      return {
        ...table,
        description: step.description,
        ttl: step.ttl,
        keptTtl: step.ttl === undefined ? table.keptTtl : undefined,
      };
    case 'reorderKey': {
      const stored = table.storedKey ?? table.key;
      const agrees = step.movesRows === true || sameNames(keyNames({ key: stored }), step.columns);
      return {
        ...table,
        key: step.columns.map((column) => ({ column })),
        storedKey: agrees ? undefined : stored,
      };
    }
    case 'addColumn':
      return { ...table, columns: [...table.columns, step.column] };
    case 'alterColumn':
      return {
        ...table,
        columns: table.columns.map((old) =>
          old.name === step.column.name ? altered(old, step.column) : old,
        ),
      };
    case 'renameColumn':
      return {
        ...table,
        columns: table.columns.map((old) =>
          old.name === step.from ? { ...old, name: step.to, foreign: undefined } : old,
        ),
        key: renamedKey(table.key, step),
        storedKey: table.storedKey && renamedKey(table.storedKey, step),
        indexes: table.indexes.map((index) => ({
          ...index,
          columns: renamed(index.columns, step),
        })),
        references: table.references.map((each) => ({
          ...each,
          columns: renamed(each.columns, step),
        })),
      };
    case 'dropColumn':
      return { ...table, columns: table.columns.filter(({ name }) => name !== step.name) };
    case 'addIndex':
    case 'dropIndex': {
      const others = table.indexes.filter((index) => !sameIndex(index, step.index));
      return { ...table, indexes: step.kind === 'addIndex' ? [...others, step.index] : others };
    }
    case 'addReference':
    case 'dropReference': {
      const others = table.references.filter(
        (each) => !sameReference(each, step.reference, databaseOf),
      );
      return {
        ...table,
        references: step.kind === 'addReference' ? [...others, step.reference] : others,
      };
    }
  }
}

/**
 * Other programs rely on the database's own counter and default, so those stay if the new type can
 * have them.
 */
function keptAcrossTypes({ kept = {} }: Column, column: Column): Record<string, unknown> {
  const isWhole = isInteger(column);
  const spellings = kept.default === undefined ? [] : [kept.default, JSON.stringify(kept.default)];
  const fallback = spellings
    .map((each) => tryCoerce(column, each))
    .find((value) => value !== undefined);
  return {
    description: kept.description,
    generated: isWhole ? kept.generated : undefined,
    default: fallback === undefined ? undefined : toJsonValue(column, fallback),
  };
}

/**
 * Returns the altered column. Facts that only the database has are kept, unless the change
 * contradicts them.
 */
function altered(old: Column, column: Column): Column {
  const changed = COLUMN_FACTS.filter((fact) => !sameFact(fact, old[fact], column[fact]));
  const retyped = old.type !== column.type || changed.includes('array');
  const resized = changed.some((fact) =>
    ['precision', 'scale', 'maxLength', 'values'].includes(fact),
  );
  const kept: Record<string, unknown> = retyped ? keptAcrossTypes(old, column) : { ...old.kept };
  for (const fact of changed) kept[fact] = undefined;
  if (resized) kept.nativeType = undefined;
  if (column.default !== undefined) kept.computedDefault = undefined;
  return { ...column, kept: withoutUndefined({ ...kept, ...column.kept }) };
}

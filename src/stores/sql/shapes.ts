import { keyNames, sameIndex, sameNames } from '../shape-names';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel, Reference } from '../../model/model';
import { fromJsonValue } from '../../model/values/json-form';
import { entityOfShape } from '../entity-of-shape';
import { plainShape } from '../plain-shape';
import type {
  ColumnShape,
  IndexShape,
  ReferenceShape,
  StructureChange,
  TableShape,
} from '../structure';
import { SHARED_SQL_TYPES } from './column-types';
import { expiryColumn } from './expiry';

/**
 * Whether a reference gets a foreign key. Tables with a time to live get none, because it would
 * count expired rows that are still stored.
 */
export function hasForeignKey(
  { entity, target, onDelete, onUpdate }: Reference,
  local: readonly EntityModel[],
): boolean {
  if (onDelete === 'ignore' || onUpdate === 'ignore') return false;
  return [entity, target].every(
    (end) => local.includes(end) && end.managed && !end.readOnly && end.ttl === undefined,
  );
}

/**
 * Returns an entity's table in a SQL store. Queries filter out expired rows, so a time to live
 * shows only as an index.
 */
export function sqlShape(
  entity: EntityModel,
  kind: string,
  local: readonly EntityModel[],
): TableShape {
  const references = entity.references.filter((reference) => hasForeignKey(reference, local));
  const shape: { -readonly [K in keyof TableShape]: TableShape[K] } = plainShape(
    entity,
    kind,
    references,
  );
  const expiry = expiryColumn(entity);
  const indexes = expiry
    ? [...shape.indexes, { columns: [expiry.name], unique: false }]
    : shape.indexes;
  delete shape.ttl;
  shape.key = shape.key.map(({ column }) => ({ column }));
  shape.indexes = usefulIndexes(indexes, keyNames(shape));
  shape.references = shape.references.filter(
    (reference, index, all) => all.findIndex((other) => sameReference(other, reference)) === index,
  );
  return shape;
}

/** Drops duplicate indexes, and those that the primary key's index covers. */
export function usefulIndexes(
  indexes: readonly IndexShape[],
  key: readonly string[],
): IndexShape[] {
  return indexes.filter((index, position) => {
    if (sameNames(index.columns, index.unique ? key : key.slice(0, index.columns.length))) {
      return false;
    }
    return indexes.findIndex((other) => sameIndex(other, index)) === position;
  });
}

export function sameReference(left: ReferenceShape, right: ReferenceShape): boolean {
  return (
    left.table === right.table &&
    sameNames(left.columns, right.columns) &&
    sameNames(left.targetColumns, right.targetColumns)
  );
}

const ACTION_WORDS: Readonly<Record<string, string>> = {
  cascade: 'CASCADE',
  setNull: 'SET NULL',
  setDefault: 'SET DEFAULT',
};

/**
 * Returns the `ON DELETE` and `ON UPDATE` clauses that restore a foreign key as `inspect` found it.
 * Storeweave's own foreign keys have none.
 */
export function actionsOf({ onDelete, onUpdate }: ReferenceShape): string {
  const clause = (event: string, action = ''): string =>
    ACTION_WORDS[action] ? ` ON ${event} ${ACTION_WORDS[action]}` : '';
  return clause('DELETE', onDelete) + clause('UPDATE', onUpdate);
}

export function columnOf(table: TableShape, name: string): ColumnShape {
  const column = table.columns.find((candidate) => candidate.name === name);
  if (!column) throw new SetupError(`The table "${table.name}" has no column "${name}".`);
  return column;
}

/** A model of one column, which is what a codec needs. */
export function modelOf(column: ColumnShape, kind: string): ColumnModel {
  const shape = {
    name: 'column',
    columns: [{ ...column, name: 'value', generated: undefined }],
    key: [],
    indexes: [],
    references: [],
  };
  return entityOfShape(shape, kind, kind).columns[0] as ColumnModel;
}

/** The canonical value that `addColumn` or `alterColumn` gives to rows that have none, or null. */
export function fillOf(change: StructureChange & { column: string; fill?: unknown }): unknown {
  const column = columnOf(change.after, change.column);
  const takesDefault = change.kind === 'addColumn' || !column.nullable;
  return fromJsonValue(column, change.fill ?? (takesDefault ? column.default : undefined));
}

/**
 * Whether a changed column still suits its collation, and a default that the database works out.
 */
export function staysAlike(from: ColumnShape, to: ColumnShape): boolean {
  return from.type === to.type || SHARED_SQL_TYPES[from.type].alike === to.type;
}

export function assertSameKey(change: StructureChange): void {
  const renamed = (name: string): string =>
    change.kind === 'renameColumn' && name === change.from ? change.column : name;
  if (sameNames(keyNames(change.before).map(renamed), keyNames(change.after))) return;
  throw new SetupError(
    `The key of the table "${change.before.name}" cannot be changed in place. Make a new table and copy the rows.`,
  );
}

/**
 * Whether a step has nothing left to do. `live` is the table now named like `change.before`, and
 * `renamed` the one named like `change.after`. Steps that are harmless to repeat count as not done.
 */
export function isDone(
  change: StructureChange,
  live: TableShape | undefined,
  renamed: TableShape | undefined,
): boolean {
  if (change.kind === 'createTable') return live !== undefined;
  if (change.kind === 'dropTable') return live === undefined;
  if (change.kind === 'renameTable' && !live && renamed) return true;
  if (!live) {
    throw new SetupError(
      `The table "${change.before.name}" does not exist, so it cannot be changed.`,
    );
  }
  const has = (name: string): boolean => live.columns.some((column) => column.name === name);
  switch (change.kind) {
    case 'adoptTable':
      return true;
    case 'addColumn':
      return has(change.column);
    case 'dropColumn':
      return !has(change.column);
    case 'renameColumn':
      return !has(change.from) && has(change.column);
    case 'addIndex':
    case 'dropIndex': {
      const exists = live.indexes.some((index) => sameIndex(index, change.index));
      if (change.kind === 'dropIndex') return !exists;
      return exists || usefulIndexes([change.index], keyNames(live)).length === 0;
    }
    case 'addReference':
    case 'dropReference':
      return (
        live.references.some((reference) => sameReference(reference, change.reference)) ===
        (change.kind === 'addReference')
      );
    case 'alterColumn':
    case 'alterTable':
    case 'renameTable':
      return false;
  }
}

export function cannotApply(change: StructureChange, reason: string, cause?: unknown): SetupError {
  const subject =
    'column' in change
      ? `the column "${change.column}" of "${change.before.name}"`
      : `the table "${change.before.name}"`;
  return new SetupError(`Could not change ${subject}: ${reason}. Nothing was changed.`, { cause });
}

export const MISFITS = {
  values: 'some of its values do not fit the new type exactly. Correct those rows first',
  nulls:
    'some rows have no value for it. Give it a default or a value to fill in, or make it nullable',
  duplicates: 'some rows share values that must be unique. Correct those rows first',
  orphans: 'some rows refer to rows that do not exist. Correct those rows first',
} as const;

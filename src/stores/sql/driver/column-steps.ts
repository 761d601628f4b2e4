import { SetupError } from '../../../errors/setup-error';
import type { ColumnShape, StructureChange, TableShape } from '../../structure';
import { digitsOf } from '../exact-terms';
import { Parameters } from '../parameters';
import type { SqlResult, SqlStatement } from '../runner';
import { cannotApply, columnOf, fillOf, MISFITS } from '../shapes';
import type { Catalog, KnownColumn } from './catalog';
import { declaredType, encoderOf, sqlTypeOf } from './sql-types';
import type { SqlColumnChange, StandardDialect } from './standard-dialect';

type ColumnChange = Extract<StructureChange, { kind: 'addColumn' | 'alterColumn' }>;
type IndexChange = Extract<StructureChange, { kind: 'addIndex' | 'dropIndex' }>;

/** A column between two statements. `definition` is refused if a part of it is unknown. */
interface ColumnState {
  readonly name: string;
  readonly type: string;
  readonly isTypeKnown: boolean;
  readonly nullable: boolean;
  readonly attributes: string | undefined;
}

/** `catalog` is given if an interrupted attempt has already added the column. */
export function addColumn(
  dialect: StandardDialect,
  change: ColumnChange,
  catalog?: Catalog,
): SqlStatement[] {
  const { after, column: name } = change;
  const type = declaredType(dialect.types, columnOf(after, name), after);
  const known = catalog?.column(after, name);
  const state = stateOf(name, type, known?.found.nullable ?? true, known);
  const add = { text: dialect.addColumn(dialect.table(after), dialect.quote(name), type) };
  return [...(catalog ? [] : [add]), ...settleNulls(dialect, change, state)];
}

export function alterColumn(
  dialect: StandardDialect,
  change: ColumnChange,
  live: TableShape,
  catalog: Catalog,
): SqlStatement[] {
  const { before, after, column: name } = change;
  const from = columnOf(before, name);
  const to = columnOf(after, name);
  // Databases round or cut values that a new type cannot hold.
  if (!holdsEveryValue(from, to)) {
    throw cannotApply(
      change,
      'this store can only widen a column. Add a new column and copy the values',
    );
  }
  const known = catalog.column(before, name);
  const collation = known?.found.collation;
  const oldType = declaredType(dialect.types, from, before, collation);
  const type = declaredType(dialect.types, to, after, collation);
  const state = stateOf(name, oldType, columnOf(live, name).nullable ?? false, known);
  // The dialect's type for another program's column says nothing about the type that it has.
  const isWidened = known && !known.isOwn ? !holdsEveryValue(to, from) : type !== oldType;
  if (!isWidened) return settleNulls(dialect, change, state);
  if (known && !known.isOwn && collation !== undefined && !type.includes(collation)) {
    throw cannotApply(
      change,
      `the dialect's type ${type} would replace its collation ${collation}`,
    );
  }
  const widened = { ...state, type, isTypeKnown: true };
  return [...retype(dialect, change, widened), ...settleNulls(dialect, change, widened)];
}

/** Gives the store's own columns the type that the dialect wants for indexed ones. */
export function makeIndexable(
  dialect: StandardDialect,
  change: IndexChange,
  catalog: Catalog,
): SqlStatement[] {
  const { before, after, index } = change;
  return index.columns.flatMap((name) => {
    const known = catalog.column(before, name);
    const column = columnOf(after, name);
    const type = declaredType(dialect.types, column, after);
    if (known?.isOwn === false || type === declaredType(dialect.types, column, before)) return [];
    const state = stateOf(name, type, known?.found.nullable ?? column.nullable ?? false, known);
    return retype(dialect, change, { ...state, type, isTypeKnown: true });
  });
}

/** Checks afterwards that the dialect's statements changed no more than they were asked to. */
export function lossIn(
  change: ColumnChange,
  before: Catalog,
  after: Catalog,
): SetupError | undefined {
  const old = before.column(change.before, change.column)?.found;
  const found = after.column(change.after, change.column)?.found;
  if (!old || !found) return undefined;
  const nullable = columnOf(change.after, change.column).nullable ?? false;
  const lost = [
    found.nullable !== nullable && (nullable ? 'NULL' : 'NOT NULL'),
    !found.attributes && old.attributes,
    found.collation !== old.collation && old.collation,
  ].filter(Boolean);
  if (lost.length === 0) return undefined;
  return new SetupError(
    `The dialect's statement left the column "${change.column}" of "${change.before.name}" without ` +
      `${lost.join(' ')}. Restore that if the database did not roll back, and make "widenColumn" and ` +
      '"setNullable" use the column\'s definition().',
  );
}

function stateOf(
  name: string,
  type: string,
  nullable: boolean,
  known: KnownColumn | undefined,
): ColumnState {
  // A column that is not in the catalog is one that this migration adds.
  if (!known) return { name, type, isTypeKnown: true, nullable, attributes: '' };
  const { sqlType, attributes } = known.found;
  return {
    name,
    type: sqlType ?? type,
    isTypeKnown: sqlType !== undefined || known.isOwn,
    nullable,
    attributes,
  };
}

function described(
  dialect: StandardDialect,
  change: StructureChange,
  state: ColumnState,
): SqlColumnChange {
  const { name, type, isTypeKnown, nullable, attributes } = state;
  const definition = (): string => {
    if (isTypeKnown && attributes !== undefined) {
      return `${type} ${nullable ? '' : 'NOT '}NULL ${attributes}`.trim();
    }
    throw cannotApply(
      change,
      'the driver\'s "inspect" must report "sqlType" and "attributes", or they would be lost',
    );
  };
  return { name: dialect.quote(name), type, nullable, definition };
}

/**
 * An indexed type may be shorter than the entity asks for, so the stored values are measured first.
 */
function retype(
  dialect: StandardDialect,
  change: StructureChange,
  state: ColumnState,
): SqlStatement[] {
  const table = dialect.table(change.after);
  const statement = { text: dialect.widenColumn(table, described(dialect, change, state)) };
  const { type, array, maxLength = Infinity } = columnOf(change.after, state.name);
  const length = Number(/^[\w ]+\((\d+)\)/.exec(state.type)?.[1] ?? Infinity);
  const hasLength = array === true || type === 'string' || type === 'bytes' || type === 'json';
  if (!hasLength || length >= maxLength) return [statement];
  const measure = type === 'bytes' && !array ? 'octet_length' : 'char_length';
  const text = `SELECT count(*) FROM ${table} WHERE ${measure}(${dialect.quote(state.name)}) > ${length}`;
  const accepts = ({ rows }: SqlResult): boolean => {
    if (Number(rows[0]?.[0]) > 0) throw cannotApply(change, MISFITS.values);
    return true;
  };
  return [{ text, accepts }, statement];
}

function holdsEveryValue(from: ColumnShape, to: ColumnShape): boolean {
  if (Boolean(from.array) !== Boolean(to.array) || from.nativeType !== to.nativeType) return false;
  if (from.type !== to.type) return !to.array && from.type === 'int' && to.type === 'bigint';
  if (to.type === 'decimal') {
    return digitsOf(from).whole <= digitsOf(to).whole && digitsOf(from).scale <= digitsOf(to).scale;
  }
  return (
    (from.precision ?? 3) <= (to.precision ?? 3) &&
    (from.maxLength ?? Infinity) <= (to.maxLength ?? Infinity) &&
    (from.values ?? []).every((value) => to.values?.includes(value))
  );
}

/** Fills the nulls if the step says so, and then allows or forbids null. */
function settleNulls(
  dialect: StandardDialect,
  change: ColumnChange,
  state: ColumnState,
): SqlStatement[] {
  const column = columnOf(change.after, change.column);
  const table = dialect.table(change.after);
  const name = dialect.quote(column.name);
  const statements: SqlStatement[] = [];
  const fill = fillOf(change);
  if (fill !== null) {
    const parameters = new Parameters(dialect);
    const value = parameters.add(encoderOf(sqlTypeOf(dialect.types, column), column)(fill));
    statements.push(
      parameters.finish(`UPDATE ${table} SET ${name} = ${value} WHERE ${name} IS NULL`),
    );
  }
  const nullable = column.nullable ?? false;
  if (nullable !== state.nullable) {
    statements.push({
      text: dialect.setNullable(table, described(dialect, change, { ...state, nullable })),
    });
  }
  return statements;
}

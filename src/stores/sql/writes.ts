import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { and, or, sameAs, type Filter } from '../../query/filter';
import type { Write } from '../transaction';
import { memoized, type SqlDialect } from './dialect';
import { expired } from './expiry';
import { assertKeepsNumbers } from './json-numbers';
import { Parameters } from './parameters';
import { projectionOf } from './projection';
import type { SqlResult, SqlStatement } from './runner';
import { Scope } from './scope';
import { selectStatement } from './select';
import { runsOf } from './write-runs';

/**
 * The numbers of rows that one `INSERT` can have. With few distinct texts, the statements stay
 * prepared.
 */
const INSERT_SIZES = [128, 16, 8, 7, 6, 5, 4, 3, 2, 1];

/**
 * The fewest updates or deletes that share one statement. Fewer are sent one by one, as those
 * statements stay prepared and lock the rows in the order given.
 */
const SHORTEST_RUN = 16;

/**
 * The statements that make these writes in order. Neighbouring writes of one kind share statements
 * where they can.
 */
export function writeStatements(dialect: SqlDialect, writes: readonly Write[]): SqlStatement[] {
  const statements: SqlStatement[] = [];
  for (const run of runsOf(writes, dialect.joinedUpdate !== undefined)) {
    const { kind, entity } = run[0] as Write;
    const made =
      kind === 'insert'
        ? insertStatements(dialect, entity, valuesOf(run))
        : changesOf(dialect, run);
    for (const statement of made) statements.push(statement);
  }
  return statements;
}

function valuesOf(run: readonly Write[]): Row[] {
  return run.map(({ values }) => values);
}

function changesOf(dialect: SqlDialect, run: readonly Write[]): SqlStatement[] {
  return jointChange(dialect, run) ?? run.flatMap((write) => changeStatements(dialect, write));
}

/**
 * One statement for a whole run of updates or deletes, if the run is long enough and the dialect
 * has one.
 */
function jointChange(dialect: SqlDialect, run: readonly Write[]): SqlStatement[] | undefined {
  const { kind, entity } = run[0] as Write;
  // A dialect may bind each part of a key twice.
  if (run.length < SHORTEST_RUN || 2 * run.length * entity.key.length >= dialect.maxParameters) {
    return undefined;
  }
  const scope = new Scope(dialect);
  const table = scope.table(entity);
  const keys = run.map(({ key }) => key);
  const text =
    kind === 'update'
      ? dialect.joinedUpdate?.(run, scope.parameters)
      : `DELETE FROM ${table}${scope.where(entity, sameAs(entity.key, keys), table)}`;
  const accepts = ({ count }: SqlResult): boolean => count >= run.length;
  return text === undefined
    ? undefined
    : [{ ...scope.parameters.finish(text), entity, writes: kind, accepts }];
}

const writables = memoized<SqlDialect, (entity: EntityModel) => ColumnModel[]>((dialect) =>
  memoized((entity) => entity.columns.filter((column) => !dialect.codec(column).readOnly)),
);

export function writableColumns(dialect: SqlDialect, entity: EntityModel): ColumnModel[] {
  return writables(dialect)(entity);
}

const insertTexts = memoized<SqlDialect, (entity: EntityModel) => Map<number, string>>(() =>
  memoized(() => new Map()),
);

export function insertStatements(
  dialect: SqlDialect,
  entity: EntityModel,
  rows: readonly Row[],
): SqlStatement[] {
  const columns = writableColumns(dialect, entity);
  const texts = insertTexts(dialect)(entity);
  const statements = evictions(dialect, entity, rows);
  let start = 0;
  for (const size of INSERT_SIZES) {
    if (size * columns.length > dialect.maxParameters) continue;
    for (; start + size <= rows.length; start += size) {
      const values: unknown[] = [];
      for (const row of rows.slice(start, start + size)) {
        for (const column of columns) values.push(storedValue(dialect, column, row));
      }
      if (!texts.has(size)) texts.set(size, insertText(dialect, entity, columns, size));
      statements.push({ text: texts.get(size) as string, values, entity, writes: 'insert' });
    }
  }
  return statements;
}

function insertText(
  dialect: SqlDialect,
  entity: EntityModel,
  columns: readonly ColumnModel[],
  size: number,
): string {
  const parameters = new Parameters(dialect);
  const tuples = Array.from(
    { length: size },
    () => `(${columns.map(() => parameters.add(null)).join(', ')})`,
  );
  const names = columns.map(({ name }) => dialect.quote(name)).join(', ');
  const table = dialect.table({ name: entity.table, schema: entity.schema });
  return parameters.finish(
    `INSERT INTO ${table} (${names})${dialect.insertModifier ?? ''} VALUES ${tuples.join(', ')}`,
  ).text;
}

function storedValue(dialect: SqlDialect, column: ColumnModel, row: Row): unknown {
  const value = row[column.property] ?? null;
  return value === null ? null : dialect.codec(column).encode(value);
}

/** Removes the expired rows whose key or unique values these rows are about to take. */
export function evictions(
  dialect: SqlDialect,
  entity: EntityModel,
  rows: readonly Row[],
): SqlStatement[] {
  const gone = expired(entity);
  if (!gone) return [];
  const clashes = [entity.key, ...entity.uniques].map((columns) =>
    sameAs(
      columns,
      rows.filter((row) => columns.every(({ property }) => (row[property] ?? null) !== null)),
    ),
  );
  return [deleteStatement(dialect, entity, and([gone, or(clashes)]))];
}

/** Unlike a read, this also matches expired rows. */
export function deleteStatement(
  dialect: SqlDialect,
  entity: EntityModel,
  filter: Filter,
): SqlStatement {
  const scope = new Scope(dialect);
  const table = scope.table(entity);
  const text = `DELETE FROM ${table} WHERE ${scope.condition(filter, table)}`;
  return { ...scope.parameters.finish(text), entity, writes: 'delete' };
}

function changeStatements(
  dialect: SqlDialect,
  { kind, entity, key, values, expected }: Write,
): SqlStatement[] {
  const changed = writableColumns(dialect, entity).filter(
    ({ property }) => values[property] !== undefined,
  );
  const guarded = entity.columns.filter(
    ({ property, isKey }) => !isKey && expected[property] !== undefined,
  );
  // Stored JSON can differ from what was read, as when a number has 20 digits. So the row is locked
  // and read again, and its JSON is compared here rather than in SQL.
  const loose = guarded.filter(({ type }) => type === 'json');
  const filter = and([
    sameAs(entity.key, [key]),
    ...guarded
      .filter((column) => !loose.includes(column))
      .map((column) => equalTo(column, expected[column.property])),
  ]);
  const onlyChecks = kind === 'update' && changed.length === 0;
  const statements =
    onlyChecks || loose.length > 0
      ? [lockAndCompare(dialect, entity, filter, loose, expected, values)]
      : [];
  if (onlyChecks) return statements;

  if (kind === 'update' && entity.ttl !== undefined) {
    statements.push(...updateEvictions(dialect, entity, key, values));
  }
  const scope = new Scope(dialect);
  const table = scope.table(entity);
  const assignments = changed.map(
    (column) =>
      `${dialect.quote(column.name)} = ${scope.parameters.add(storedValue(dialect, column, values))}`,
  );
  const head =
    kind === 'update' ? `UPDATE ${table} SET ${assignments.join(', ')}` : `DELETE FROM ${table}`;
  const bound = scope.parameters.finish(head + scope.where(entity, filter, table));
  statements.push({
    text: bound.text,
    values: bound.values,
    entity,
    writes: kind,
    accepts: matchedRow,
  });
  return statements;
}

/**
 * An update has only the changed columns of a unique constraint, so every expired row that shares
 * those is deleted.
 */
function updateEvictions(
  dialect: SqlDialect,
  entity: EntityModel,
  key: Row,
  values: Row,
): SqlStatement[] {
  const clashes = [entity.key, ...entity.uniques]
    .map((columns) => columns.filter(({ property }) => (values[property] ?? null) !== null))
    .filter((columns) => columns.length > 0)
    .map((columns) => sameAs(columns, [{ ...key, ...values }]));
  const gone = expired(entity);
  return gone && clashes.length > 0
    ? [deleteStatement(dialect, entity, and([gone, or(clashes)]))]
    : [];
}

function lockAndCompare(
  dialect: SqlDialect,
  entity: EntityModel,
  filter: Filter,
  columns: readonly ColumnModel[],
  expected: Row,
  values: Row,
): SqlStatement {
  const projection = projectionOf(dialect, entity, [...entity.key, ...columns]);
  const accepts = ({ rows: [raw] }: SqlResult): boolean => {
    const row = raw && projection.decode(raw);
    if (
      !row ||
      !columns.every((column) => sameValue(column, row[column.property], expected[column.property]))
    ) {
      return false;
    }
    const texts = raw.slice(entity.key.length);
    for (const [at, column] of columns.entries()) {
      assertKeepsNumbers(column, texts[at], values[column.property]);
    }
    return true;
  };
  return {
    ...selectStatement(dialect, { entity, filter, order: [], lock: 'update' }, projection),
    accepts,
  };
}

function equalTo(column: ColumnModel, value: unknown): Filter {
  return value === null
    ? { kind: 'null', column }
    : { kind: 'compare', column, operator: 'eq', value };
}

function matchedRow({ count }: SqlResult): boolean {
  return count > 0;
}

import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { SqlStatement } from '../sql/runner';
import { readOnlyStore, refusedValue, structureBehind, unknownViolation } from '../sql/sql-errors';
import { conflict, storeUnavailable, uniqueViolation } from '../store-errors';

const UNAVAILABLE: readonly [RegExp, string][] = [
  [
    /^IO Error: Could not set lock|^IO Error.*used by another process/s,
    'another process has its DuckDB file open. Only one process at a time can write such a file, and none can read it meanwhile',
  ],
  [/^IO Error.*not a valid DuckDB/s, 'its file is not a DuckDB database'],
  [/^IO Error.*No space left/s, 'its disk is full'],
  [/^(FATAL|INTERNAL) Error/, 'DuckDB failed, and has to be opened again'],
  [/^Out of Memory/, 'it ran out of memory'],
];

/** The driver's errors are made in native code, so in a sandbox they fail `instanceof Error`. */
export function driverMessage(error: unknown): string {
  return (error as Partial<Error> | undefined)?.message ?? String(error);
}

export function isOverflow(error: unknown): boolean {
  return /^(Out of Range Error|Conversion Error: .*(out of range|to DECIMAL))/is.test(
    driverMessage(error),
  );
}

export function openingError(error: unknown, store: string): StoreweaveError {
  const reason = UNAVAILABLE.find(([pattern]) => pattern.test(driverMessage(error)))?.[1];
  return storeUnavailable(store, reason ?? 'its file cannot be opened with these options', error);
}

/** The driver's errors have nothing but their text, which starts with their kind. */
export function portableError(
  error: unknown,
  store: string,
  statement: Partial<SqlStatement> = {},
): unknown {
  if (error instanceof StoreweaveError) return error;
  const { entity, writes } = statement;
  const message = driverMessage(error).replace(
    /^(Failed to \w+[\w ]*|TransactionContext Error: Failed to commit): /,
    '',
  );
  const reason = UNAVAILABLE.find(([pattern]) => pattern.test(message))?.[1];
  if (reason) return storeUnavailable(store, reason, error);
  if (/^(Constraint Error: )?(Duplicate key|PRIMARY KEY or UNIQUE)/.test(message)) {
    const columns = entity && clashingColumns(entity, message, statement.values);
    return columns
      ? uniqueViolation(entity, columns, error)
      : unknownViolation('UNIQUE_VIOLATION', entity, error);
  }
  if (/^(Constraint Error: )?Violates foreign key/.test(message)) {
    return unknownViolation('REFERENCE_VIOLATION', entity, error);
  }
  if (/^Transaction\w* Error.*conflict/is.test(message)) return conflict(entity, error);
  if (/^(Invalid Input|Transaction\w*) Error.*read-only/s.test(message)) {
    return readOnlyStore(store, error);
  }
  if (!entity) return error;
  if (message.startsWith('IO Error')) {
    return storeUnavailable(store, 'its file could not be read or written', error);
  }
  if (
    /^Catalog Error: (Table|Schema)|^Binder Error.*(column named|column with name|Referenced .*column)/s.test(
      message,
    )
  ) {
    return structureBehind(store, entity, error);
  }
  const missing = /NOT NULL constraint failed: (.*)/.exec(message)?.[1];
  if (missing !== undefined) {
    const column = entity.columns.find(({ name }) => missing.endsWith(`.${name}`));
    return refusedValue(entity, column, 'cannot be null', error);
  }
  if (/^(Constraint Error|CHECK)/.test(message)) {
    return refusedValue(entity, undefined, 'breaks a rule of the database', error);
  }
  if (
    writes &&
    /^(Conversion|Invalid Input|Out of Range) Error|^Could not (convert|cast)/.test(message)
  ) {
    return refusedValue(entity, undefined, 'does not fit its column in the database', error);
  }
  if (!isOverflow(error) && !/^\w+ Error: Max expression depth/.test(message)) return error;
  const limit = `A filter or a computed value of ${entity.name} is too large for DuckDB, whose numbers have 38 digits.`;
  return new StoreweaveError('LIMIT_EXCEEDED', limit, { store, entity: entity.name, cause: error });
}

/**
 * DuckDB names the columns of a clash with a stored row. For a clash among the new rows it does
 * not, so their values are searched for duplicates.
 */
function clashingColumns(
  entity: EntityModel,
  message: string,
  values: readonly unknown[] = [],
): readonly ColumnModel[] | undefined {
  const listed = /Duplicate key "(.*)" violates/s.exec(message)?.[1];
  if (/violates primary key constraint\.?$/.test(message)) return entity.key;
  if (listed !== undefined) {
    const isListed = ({ name }: ColumnModel): boolean => `, ${listed}`.includes(`, ${name}: `);
    return entity.uniques
      .toSorted((left, right) => right.length - left.length)
      .find((list) => list.every(isListed));
  }
  if (entity.uniques.length === 0) return entity.key;
  const width = entity.columns.length;
  return [entity.key, ...entity.uniques].find((list) => {
    const tuples = Array.from({ length: values.length / width }, (_, row) =>
      list.map((column) => values[row * width + entity.columns.indexOf(column)]),
    ).filter((tuple) => !tuple.includes(null));
    return new Set(tuples.map((tuple) => JSON.stringify(tuple))).size < tuples.length;
  });
}

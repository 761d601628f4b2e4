import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel } from '../../model/model';
import type { SqlStatement } from '../sql/runner';
import { readOnlyStore, refusedValue, structureBehind, unknownViolation } from '../sql/sql-errors';
import { conflict, storeUnavailable, uniqueViolation } from '../store-errors';

const UNAVAILABLE: Readonly<Record<string, string>> = {
  CANTOPEN: 'its file does not exist or cannot be opened',
  NOTADB: 'its file is not a SQLite database',
  CORRUPT: 'its file is damaged',
  FULL: 'its disk is full',
  IOERR: 'its file could not be read or written',
  PERM: 'access to its file was denied',
};

/** SQLite's result code without its prefix, such as `CONSTRAINT_UNIQUE`. Empty for other errors. */
export function sqliteCode(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' && code.startsWith('SQLITE_') ? code.slice('SQLITE_'.length) : '';
}

export function isBusy(error: unknown): boolean {
  return /^(BUSY|LOCKED|PROTOCOL)/.test(sqliteCode(error));
}

export function portableError(
  error: unknown,
  store: string,
  { entity }: Pick<SqlStatement, 'entity'> = {},
): unknown {
  const code = sqliteCode(error);
  if (!code) return error;
  const { message } = error as Error;
  const [family = ''] = code.split('_');
  if (isBusy(error)) return conflict(entity, error);
  if (family === 'READONLY') return readOnlyStore(store, error);
  if (UNAVAILABLE[family]) return storeUnavailable(store, UNAVAILABLE[family], error);
  if (
    family === 'TOOBIG' ||
    /too many|too large|too deep|parser stack overflow|recursion limit|at most \d+ tables/i.test(
      message,
    )
  ) {
    return new StoreweaveError('LIMIT_EXCEEDED', 'A value or filter is too large for SQLite.', {
      store,
      cause: error,
    });
  }
  if (entity && /^no such (table|column)|has no column named/.test(message)) {
    return structureBehind(store, entity, error);
  }
  if (family !== 'CONSTRAINT' && family !== 'MISMATCH') return error;
  if (message.startsWith('FOREIGN KEY')) {
    return unknownViolation('REFERENCE_VIOLATION', entity, error);
  }

  const listed = `${message.slice(message.indexOf(': ') + 1)},`.toLowerCase();
  const isListed = ({ name }: ColumnModel): boolean =>
    listed.includes(` ${entity?.table}.${name},`.toLowerCase());
  const columns = entity?.columns.filter(isListed) ?? [];
  if (/UNIQUE|PRIMARYKEY|ROWID/.test(code)) {
    if (!entity || columns.length === 0) return unknownViolation('UNIQUE_VIOLATION', entity, error);
    const declared = [entity.key, ...entity.uniques].find(
      (list) => list.length === columns.length && list.every(isListed),
    );
    return uniqueViolation(entity, declared ?? columns, error);
  }
  return refusedValue(
    entity,
    columns[0],
    code.endsWith('NOTNULL') ? 'cannot be null' : 'breaks a rule of the database',
    error,
  );
}

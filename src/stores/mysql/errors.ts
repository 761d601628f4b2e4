import { messageOf } from '../../errors/message-of';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { SqlStatement } from '../sql/runner';
import { sameNames } from '../shape-names';
import {
  columnsNamed,
  readOnlyStore,
  refusedValue,
  structureBehind,
  unknownViolation,
} from '../sql/sql-errors';
import type { StoreSettings } from '../store';
import {
  conflict,
  missingParent,
  stillReferenced,
  storeUnavailable,
  uniqueViolation,
} from '../store-errors';
import type { Catalog } from './catalog';
import { indexName } from './ddl';
import { errorNumber } from './connection';

export const NO_DATABASE = 1049;
export const NO_TABLE = 1146;
export const NO_COLUMN = 1054;
export const DEADLOCK = 1213;
export const DUPLICATES = [1062, 1586];
export const NULLS = [1048, 1138, 1263, 1364];
export const MISFITS_COLUMN = [1264, 1265, 1292, 1366, 1367, 1406, 3140];

const CONFLICTS = [1020, 1205, DEADLOCK, 1402, 1412, 1613, 1614];
const TOO_LARGE = [1038, 1116, 1118, 1301, 1436, 1473, 1690];

const CONNECTION_REASONS: readonly [RegExp, string][] = [
  [
    /SECURE_TRANSPORT|insecure transport/i,
    'it accepts only TLS connections. Add sslmode=verify-full to its URL',
  ],
  [/DBACCESS_DENIED/, 'its user may not use this database'],
  [/ACCESS_DENIED|HOST_NOT_PRIVILEGED/, 'it refused the user name or password, or this host'],
  [/BAD_DB/, 'its database does not exist'],
  [/CON_COUNT|TOO_MANY_USER_CONNECTIONS/, 'the server has too many connections'],
  [/SERVER_SHUTDOWN/, 'the server is stopping'],
  [/^ECONNREFUSED/, 'the connection was refused'],
  [/^(ENOTFOUND|EAI_AGAIN)/, 'its host name is unknown'],
  [/NO_SSL_SUPPORT/, 'the server does not offer TLS'],
  [
    /CERT|certificate|SSL|TLS/,
    'no trusted TLS connection could be made. Name its CA certificate in sslrootcert',
  ],
  [/timeout|ETIMEDOUT/, 'no connection could be had in time'],
];

/** MariaDB reports a missing TLS connection with the same error as a wrong password. */
export function connectionError(error: unknown, store: string, encrypted = true): StoreweaveError {
  const description = `${(error as { code?: string }).code ?? ''} ${messageOf(error)}`;
  const reason =
    CONNECTION_REASONS.find(([pattern]) => pattern.test(description))?.[1] ??
    'the connection was lost';
  const hint = !encrypted && reason.includes('password') ? ', or a connection without TLS' : '';
  return storeUnavailable(store, reason + hint, error);
}

export function tooLarge(
  store: string,
  entity: EntityModel | undefined,
  cause?: unknown,
): StoreweaveError {
  const message = `A value or filter${entity ? ` of ${entity.name}` : ''} is too large for the store "${store}".`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { store, entity: entity?.name, cause });
}

/** Translates an error after which the connection is still usable. */
export function portableError(
  error: Error,
  settings: StoreSettings,
  catalog: Catalog | undefined,
  { entity }: Pick<SqlStatement, 'entity'> = {},
): Error {
  const store = settings.name;
  const number = errorNumber(error);
  const isOneOf = (numbers: readonly number[]): boolean => numbers.includes(number);
  if (isOneOf(CONFLICTS)) return conflict(entity, error);
  if (isOneOf(DUPLICATES)) return uniqueError(error, entity, catalog);
  if (isOneOf([1216, 1217, 1451, 1452])) return referenceError(error, settings, entity);
  if (isOneOf([1290, 1792, 1836])) return readOnlyStore(store, error);
  if (isOneOf([1044, 1142, 1143, 1227])) {
    const message = `The store "${store}" does not permit this to its database user.`;
    return new StoreweaveError('FORBIDDEN', message, { store, cause: error });
  }
  if (isOneOf([1317, 1969, 3024])) {
    const message = `The store "${store}" stopped a statement that ran too long.`;
    return new StoreweaveError('LIMIT_EXCEEDED', message, { store, cause: error });
  }
  if (isOneOf([1021, 1037, 1041, 1114])) {
    return storeUnavailable(store, 'the server is short of disk or memory', error);
  }
  if (!entity) return error;
  if (isOneOf([NO_TABLE, NO_COLUMN])) return structureBehind(store, entity, error);
  if (isOneOf(TOO_LARGE)) return tooLarge(store, entity, error);
  const [, quoted, last] = /(?:column|field) (?:'(.*?)'|`.*`\.`(.*)`)/is.exec(error.message) ?? [];
  const [column] = columnsNamed(entity, [quoted ?? last ?? '']);
  if (isOneOf(NULLS)) return refusedValue(entity, column, 'cannot be null', error);
  if (number === 1406) {
    return refusedValue(entity, column, 'is too long for its column in the database', error);
  }
  if (isOneOf(MISFITS_COLUMN)) {
    return refusedValue(entity, column, 'does not fit its column in the database', error);
  }
  // A trigger may signal any error number, but 45000 is the SQL state reserved for user errors.
  const breaksRule =
    isOneOf([1369, 1644, 3819, 4025]) || (error as { sqlState?: string }).sqlState === '45000';
  return breaksRule ? refusedValue(entity, column, 'breaks a rule of the database', error) : error;
}

function uniqueError(
  error: Error,
  entity: EntityModel | undefined,
  catalog: Catalog | undefined,
): StoreweaveError {
  if (!entity) return unknownViolation('UNIQUE_VIOLATION', entity, error);
  const key = /.* for key '(.*)'$/s.exec(error.message)?.[1] ?? '';
  // MySQL puts the table's name first.
  const index = key.startsWith(`${entity.table}.`) ? key.slice(entity.table.length + 1) : key;
  const isOwn = (list: EntityModel['key']): boolean =>
    indexName({ columns: list.map(({ name }) => name), unique: true }) === index;
  const columns =
    index === 'PRIMARY'
      ? entity.key
      : (entity.uniques.find(isOwn) ??
        columnsNamed(entity, catalog?.indexColumns(entity, index) ?? []));
  return columns.length > 0
    ? uniqueViolation(entity, columns, error)
    : unknownViolation('UNIQUE_VIOLATION', entity, error);
}

function referenceError(
  error: Error,
  { entities }: StoreSettings,
  entity: EntityModel | undefined,
): StoreweaveError {
  const [, table, list = ''] =
    /`\.`(.*?)`, CONSTRAINT .*? FOREIGN KEY \(`(.*?)`\)/s.exec(error.message) ?? [];
  const reference = entities
    .flatMap((child) => (child.table === table ? child.references : []))
    .find(({ from }) => sameNames(from.map(({ name }) => name).sort(), list.split('`, `').sort()));
  if (!reference) return unknownViolation('REFERENCE_VIOLATION', entity, error);
  return errorNumber(error) === 1451
    ? stillReferenced(reference, error)
    : missingParent(reference, error);
}

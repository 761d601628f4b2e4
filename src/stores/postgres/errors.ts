import { DatabaseError } from 'pg';
import { messageOf } from '../../errors/message-of';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import { keysSpent } from '../key-counters';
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
import { endsConnection, isStaleStatement } from './connection';

const CONNECTION_REASONS: readonly [RegExp, string][] = [
  [/^28000.*(no encryption|SSL off)/, 'it refused this user or host on a connection without TLS'],
  [/^28|password|SASL/, 'it refused the user name or password, or this host'],
  [/^3D000/, 'its database does not exist'],
  [/^53300/, 'the server has too many connections'],
  [/^25P03/, 'it ended a transaction that had been silent for too long'],
  [/^57P/, 'the server is starting or stopping'],
  [/^ECONNREFUSED/, 'the connection was refused'],
  [/^(ENOTFOUND|EAI_AGAIN)/, 'its host name is unknown'],
  [/CERT|certificate|SSL|TLS/, 'no trusted TLS connection could be made'],
  [/timeout|ETIMEDOUT/, 'no connection could be had in time'],
];

export function sqlState(error: unknown): string {
  if (error instanceof DatabaseError) return error.code ?? '';
  return error instanceof StoreweaveError ? sqlState(error.cause) : '';
}

export function connectionError(error: unknown, store: string): StoreweaveError {
  const description = `${(error as { code?: string }).code ?? ''} ${messageOf(error)}`;
  const reason = CONNECTION_REASONS.find(([pattern]) => pattern.test(description))?.[1];
  return storeUnavailable(store, reason ?? 'the connection was lost', error);
}

export function portableError(
  error: Error,
  settings: StoreSettings,
  catalog: Catalog | undefined,
  statement?: SqlStatement,
): Error {
  const store = settings.name;
  if (!(error instanceof DatabaseError) || endsConnection(error)) {
    return connectionError(error, store);
  }
  const { code = '' } = error;
  const entity = statement?.entity;
  if (['40001', '40P01', '55P03'].includes(code)) return conflict(entity, error);
  if (code === '23503') return referenceError(error, settings, catalog, statement);
  if (code === '23505' || code === '23P01') {
    return uniqueError(error, entity ?? entityOfTable(error, settings));
  }
  if (code === '25006') return readOnlyStore(store, error);
  if (code === '42501') {
    return new StoreweaveError(
      'FORBIDDEN',
      `The store "${store}" does not permit this to its database user.`,
      {
        store,
        cause: error,
      },
    );
  }
  if (code === '57014') {
    return new StoreweaveError(
      'LIMIT_EXCEEDED',
      `The store "${store}" stopped a statement that ran too long.`,
      {
        store,
        cause: error,
      },
    );
  }
  if (/^(53|58)/.test(code)) {
    return storeUnavailable(
      store,
      'the server is short of disk, memory or prepared transactions',
      error,
    );
  }
  // A trigger may raise any code, and a deferred one does so at the commit, which has no entity.
  const isRaised = code.startsWith('P0') || error.routine === 'exec_stmt_raise';
  if (!entity) {
    return isEnding(statement) && (isRaised || code.startsWith('23')) ? brokenRule(error) : error;
  }
  if (isStaleStatement(error)) return conflict(entity, error);
  if (code === '42P01' || code === '42703') return structureBehind(store, entity, error);
  if (code === '2200H') return keysSpent(entity, error);
  if (code.startsWith('54')) {
    return new StoreweaveError(
      'LIMIT_EXCEEDED',
      `A value of ${entity.name} is too large for PostgreSQL to index or hold.`,
      { entity: entity.name, cause: error },
    );
  }
  const [column] = columnsNamed(entity, [error.column ?? '']);
  if (code === '23502') return refusedValue(entity, column, 'cannot be null', error);
  if (code.startsWith('22')) {
    return refusedValue(entity, column, 'does not fit its column in the database', error);
  }
  return isRaised || code.startsWith('23') || code === '44000'
    ? brokenRule(error, entity, column)
    : error;
}

function isEnding(statement: SqlStatement | undefined): boolean {
  return /^(COMMIT|PREPARE TRANSACTION)/.test(statement?.text ?? '');
}

function brokenRule(
  error: DatabaseError,
  entity?: EntityModel,
  column?: ColumnModel,
): StoreweaveError {
  const rule = error.constraint ? `the rule "${error.constraint}"` : 'a rule';
  return refusedValue(entity, column, `breaks ${rule} of the database`, error);
}

function entityOfTable(
  { table, schema }: DatabaseError,
  { entities }: StoreSettings,
): EntityModel | undefined {
  const named = entities.filter((entity) => entity.table === table);
  return (
    named.find((entity) => entity.schema === schema) ??
    named.find((entity) => entity.schema === undefined)
  );
}

/** The detail reads `Key (a, "B")=(values) ...` in every language. */
function keyColumns({ detail = '' }: DatabaseError): string[] {
  const names = /\((.*?)\)=\(/s.exec(detail)?.[1]?.match(/"(?:[^"]|"")*"|[^\s,()]+/g) ?? [];
  return names.map((name) =>
    name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name,
  );
}

function uniqueError(error: DatabaseError, entity: EntityModel | undefined): StoreweaveError {
  const columns = entity ? columnsNamed(entity, keyColumns(error)) : [];
  return entity && columns.length > 0
    ? uniqueViolation(entity, columns, error)
    : unknownViolation('UNIQUE_VIOLATION', entity, error);
}

function referenceError(
  error: DatabaseError,
  settings: StoreSettings,
  catalog: Catalog | undefined,
  statement?: SqlStatement,
): StoreweaveError {
  const child = entityOfTable(error, settings);
  const listed = keyColumns(error);
  const columns = (child && catalog?.table(child)?.foreignKeys[error.constraint ?? '']) ?? listed;
  const reference = child?.references.find(({ from }) =>
    sameNames(from.map(({ name }) => name).sort(), [...columns].sort()),
  );
  if (!reference) return unknownViolation('REFERENCE_VIOLATION', statement?.entity ?? child, error);
  const byParent =
    error.message.startsWith('update or delete') ||
    statement?.writes === 'delete' ||
    !sameNames(listed, columns);
  return byParent ? stillReferenced(reference, error) : missingParent(reference, error);
}

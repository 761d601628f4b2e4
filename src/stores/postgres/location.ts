import { Client, type ClientConfig } from 'pg';
import { SetupError } from '../../errors/setup-error';
import type { StoreLocation } from '../store';

const DEFAULT_POOL_SIZE = 12;
const DEFAULT_CONNECT_TIMEOUT_MS = 4000;

export interface PostgresLocation {
  readonly config: ClientConfig;
  readonly database: string;
  readonly poolSize: number;
  readonly connectTimeoutMs: number;
  /**
   * Whether a pooler such as PgBouncer is in between. It runs each transaction on any server
   * connection, so no session state may be left on one.
   */
  readonly pooler: boolean;
  /** The same server's maintenance database. */
  readonly maintenance: ClientConfig;
}

export function parseLocation({
  url,
  poolSize = DEFAULT_POOL_SIZE,
  connectTimeoutMs,
  driver,
}: StoreLocation): PostgresLocation {
  const [, server, path = '', query] = /^([a-z]+:\/\/[^/?]*)([^?]*)(?:\?(.*))?$/is.exec(url) ?? [];
  if (server === undefined) throw badUrl();
  if (!Number.isInteger(poolSize) || poolSize < 1) {
    throw new SetupError('"poolSize" must be a whole number from 1.');
  }
  const options = new URLSearchParams(query);
  const pooler = options.get('pgbouncer') ?? 'false';
  if (pooler !== 'true' && pooler !== 'false') {
    throw new SetupError('"pgbouncer" in its URL must be true or false.');
  }
  options.delete('pgbouncer');
  const timeoutMs =
    connectTimeoutMs ??
    (Number(options.get('connect_timeout')) * 1000 || DEFAULT_CONNECT_TIMEOUT_MS);
  const configFor = (database: string): ClientConfig => ({
    fallback_application_name: 'storeweave',
    keepAlive: true,
    connectionTimeoutMillis: timeoutMs,
    ...driver,
    connectionString: `${server}${database}${options.size > 0 ? `?${options.toString()}` : ''}`,
  });
  try {
    const config = configFor(path);
    const { database = '' } = new Client(config);
    return {
      config,
      database,
      poolSize,
      connectTimeoutMs: timeoutMs,
      pooler: pooler === 'true',
      maintenance: configFor('/postgres'),
    };
  } catch (error) {
    // The parser's own error holds the URL, and so the password.
    const { syscall, path: file } = error as NodeJS.ErrnoException;
    throw syscall === undefined
      ? badUrl()
      : new SetupError(`The file ${file} that its URL names cannot be read.`);
  }
}

function badUrl(): SetupError {
  return new SetupError(
    'Its URL cannot be read. Write postgres://user:password@host:5432/database, with special characters percent-encoded.',
  );
}

import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { ConnectionOptions, SslOptions } from 'mysql2';
import { SetupError } from '../../errors/setup-error';
import { decodeText } from '../../text/text-file';
import type { StoreLocation } from '../store';

const DEFAULT_POOL_SIZE = 12;
const DEFAULT_CONNECT_TIMEOUT_MS = 4000;
const OPTIONS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'socket'];
/** As the `mysql` client and other libraries spell them. */
const ALIASES = new Map(
  Object.entries({
    ssl: 'sslmode',
    tls: 'sslmode',
    sslca: 'sslrootcert',
    ca: 'sslrootcert',
    socketpath: 'socket',
  }),
);
const TLS_MODES: readonly [RegExp, SslOptions | undefined][] = [
  [/^(disabled?|false)$/i, undefined],
  [
    /^(verify[-_](full|identity)|required?|true)$/i,
    { rejectUnauthorized: true, verifyIdentity: true },
  ],
  [/^verify[-_]ca$/i, { rejectUnauthorized: true }],
  [/^no-verify$/i, { rejectUnauthorized: false }],
];

/** Exact values depend on these options, so `driver` cannot override them. */
const FIXED: ConnectionOptions = {
  charset: 'UTF8MB4_GENERAL_CI',
  timezone: 'Z',
  dateStrings: true,
  jsonStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: true,
  decimalNumbers: false,
  multipleStatements: true,
  rowsAsArray: true,
  flags: ['-LOCAL_FILES'],
};

export interface MysqlLocation {
  readonly config: ConnectionOptions;
  readonly database: string;
  readonly poolSize: number;
  readonly connectTimeoutMs: number;
}

export function parseLocation(location: StoreLocation): MysqlLocation {
  const { poolSize = DEFAULT_POOL_SIZE, connectTimeoutMs = DEFAULT_CONNECT_TIMEOUT_MS } = location;
  if (!Number.isInteger(poolSize) || poolSize < 1) {
    throw new SetupError('"poolSize" must be a whole number from 1.');
  }
  const { query, ...address } = addressOf(location.url);
  const options = new Map<string, string>();
  for (const [given, value] of query) {
    const name = given.toLowerCase().replace(/[-_]/g, '');
    if (!OPTIONS.includes(ALIASES.get(name) ?? name)) {
      throw new SetupError(
        `Its URL has the unknown option "${given}". The options are ${OPTIONS.join(', ')}.`,
      );
    }
    options.set(ALIASES.get(name) ?? name, value);
  }
  const config: ConnectionOptions = {
    ...address,
    socketPath: options.get('socket'),
    ssl: tlsOf(options, location.directory),
    connectTimeout: connectTimeoutMs,
    maxPreparedStatements: 100,
    trace: false,
    ...location.driver,
    ...FIXED,
  };
  return { config, database: address.database, poolSize, connectTimeoutMs };
}

function addressOf(text: string): ConnectionOptions & { database: string; query: URLSearchParams } {
  try {
    const url = new URL(text);
    const [user, password, database = ''] = [url.username, url.password, url.pathname.slice(1)].map(
      decodeURIComponent,
    );
    if (url.hostname !== '' && url.hash === '' && /^[^/@]+$/.test(database)) {
      const host = url.hostname.replace(/^\[|\]$/g, '');
      return {
        host,
        port: Number(url.port || 3306),
        user,
        password,
        database,
        query: url.searchParams,
      };
    }
  } catch {
    // The parser's error holds the URL, and so the password.
  }
  throw new SetupError(
    'Its URL cannot be read. Write mysql://user:password@host:3306/database, with special characters percent-encoded.',
  );
}

function tlsOf(options: ReadonlyMap<string, string>, directory: string): SslOptions | undefined {
  const [ca, cert, key] = ['sslrootcert', 'sslcert', 'sslkey'].map((name) => {
    const file = options.get(name);
    try {
      return file === undefined ? undefined : decodeText(readFileSync(resolve(directory, file)));
    } catch (cause) {
      throw new SetupError(`The file ${file} that its URL names cannot be read.`, { cause });
    }
  });
  const mode = options.get('sslmode') ?? ((ca ?? cert) === undefined ? 'disable' : 'verify-full');
  const found = TLS_MODES.find(([pattern]) => pattern.test(mode));
  if (!found) {
    throw new SetupError(
      '"sslmode" in its URL must be verify-full, verify-ca, no-verify or disable.',
    );
  }
  return found[1] && { ...found[1], ca, cert, key };
}

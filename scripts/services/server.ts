/** The environment variable that holds each test server's URL. */
export const urlVariables = {
  postgres: 'STOREWEAVE_TEST_POSTGRES_URL',
  postgres2: 'STOREWEAVE_TEST_POSTGRES2_URL',
  mysql: 'STOREWEAVE_TEST_MYSQL_URL',
  redis: 'STOREWEAVE_TEST_REDIS_URL',
  'redis-cluster': 'STOREWEAVE_TEST_REDIS_CLUSTER_URL',
  mongodb: 'STOREWEAVE_TEST_MONGODB_URL',
  'mongodb-standalone': 'STOREWEAVE_TEST_MONGODB_STANDALONE_URL',
  cassandra: 'STOREWEAVE_TEST_CASSANDRA_URL',
} as const;

export type ServerKind = keyof typeof urlVariables;

export const serverKinds = Object.keys(urlVariables) as ServerKind[];

export const host = '127.0.0.1';

export interface Lifecycle {
  /** Ends the server and deletes its data. */
  stop(): Promise<void>;
  /** Sends SIGKILL and keeps the data. */
  kill(): Promise<void>;
  /** Kills the server if it runs, then brings it back on the same port and data. */
  restart(): Promise<void>;
}

export interface Server extends Lifecycle {
  url: string;
}

/** A server that refuses clients without TLS and these credentials. */
export interface SecuredServer extends Lifecycle {
  host: string;
  port: number;
  user: string;
  password: string;
  /** The PEM certificate of the authority that signed the server's. */
  caFile: string;
}

export function reasonOf(error: unknown): string {
  return (error as Partial<Error> | undefined)?.message ?? String(error);
}

const KINDS = ['postgres', 'mysql', 'sqlite', 'duckdb', 'mongodb', 'redis', 'cassandra'];

/**
 * A store for each of POSTGRES_URL, MONGODB_URL and so on that the harness has set, named after its
 * kind.
 */
export function storesFromEnvironment(): Record<string, string> {
  return Object.fromEntries(
    KINDS.flatMap((kind) => {
      const url = process.env[`${kind.toUpperCase()}_URL`];
      return url ? [[kind, url]] : [];
    }),
  );
}

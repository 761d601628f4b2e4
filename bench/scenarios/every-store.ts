import type { Stage } from '../harness/stage';

export const storeNames = {
  postgres: 'PostgreSQL',
  mysql: 'MariaDB',
  sqlite: 'SQLite',
  duckdb: 'DuckDB',
  mongodb: 'MongoDB',
  redis: 'Redis',
  cassandra: 'Cassandra',
};

export type Kind = keyof typeof storeNames;

export function chosenStores({ options }: Stage): Kind[] {
  const kinds = Object.keys(storeNames);
  const unknown = options.stores?.find((name) => !kinds.includes(name));
  if (unknown) throw new Error(`There is no store "${unknown}". Choose from ${kinds.join(', ')}.`);
  return (options.stores ?? kinds) as Kind[];
}

// Runs one contender in its own process, so that its first run is cold and its memory is measured
// separately.
import { createRequire } from 'node:module';
import type { Storeweave } from '../../src';
import { GRAPHQL, SQL, type QueryName } from './queries';
import type { ContenderName } from './results';
import type * as Config from './storeweave.config';

export interface Reply {
  readonly ms: number;
  /** Each value as text. */
  readonly rows: string[][];
  readonly megabytes: number;
}

type Run = (query: QueryName) => Promise<unknown[]>;

async function openApp(): Promise<Storeweave> {
  // Storeweave is loaded only here, so that it does not count towards the other contenders' memory.
  const loaded = createRequire(__filename)('./storeweave.config') as typeof Config;
  const app = await loaded.storeweave.Storeweave.open(loaded.default);
  await app.mirror.lag();
  return app;
}

const OPENERS: Record<ContenderName, (location: string) => Promise<Run>> = {
  async mirror() {
    const { mirror } = await openApp();
    return (query) => mirror.query(SQL[query]);
  },
  async graphql() {
    const { url } = await (await openApp()).listen({ port: 0 });
    const post = async (query?: string): Promise<unknown[]> => {
      const request = { method: 'POST', headers: { 'content-type': 'application/json' } };
      const response = await fetch(url, { ...request, body: JSON.stringify({ query }) });
      const { data, errors } = (await response.json()) as {
        data: { rows: unknown };
        errors?: unknown;
      };
      if (errors) throw new Error(JSON.stringify(errors));
      return [data.rows].flat();
    };
    await post('{ rows: __typename }');
    return (query) => post(GRAPHQL[query]);
  },
  async duckdb(file) {
    const { DuckDBInstance } = await import('@duckdb/node-api');
    const connection = await (await DuckDBInstance.create(file)).connect();
    return async (query) => (await connection.runAndReadAll(SQL[query])).getRowsJson();
  },
  async postgres(connectionString) {
    const { Client } = await import('pg');
    const client = new Client({ connectionString, types: { getTypeParser: () => String } });
    await client.connect();
    return async (query) => (await client.query<object>(SQL[query])).rows;
  },
};

function leavesOf(value: unknown): string[] {
  return typeof value === 'object' && value !== null
    ? Object.values(value).flatMap(leavesOf)
    : [String(value)];
}

async function main(name: ContenderName, location: string): Promise<void> {
  const run = await OPENERS[name](location);
  const answer = async (query: QueryName): Promise<void> => {
    const startedAt = performance.now();
    const rows = await run(query);
    const ms = performance.now() - startedAt;
    process.send?.({
      ms,
      rows: rows.map(leavesOf),
      megabytes: process.resourceUsage().maxRSS / 1024,
    } satisfies Reply);
  };
  process
    .on('message', (query: QueryName) => void answer(query))
    .on('disconnect', () => process.exit());
  process.send?.('ready');
}

void main(process.argv[2] as ContenderName, process.argv[3] as string);

import { deepStrictEqual, ok } from 'node:assert';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { Decimal } from 'decimal.js';
import { Q1_AVERAGES, QUERY_NAMES, SQL, type QueryName } from './queries';
import type { ContenderName } from './results';
import { TABLES } from './tables';

export type Check = (name: ContenderName, query: QueryName, rows: string[][]) => void;

/** DuckDB returns these columns as doubles. */
const QUOTIENTS = ['avg_qty', 'avg_price', 'avg_disc', 'promo_revenue'];
const AVERAGE_PLACES = 12;
const Precise = Decimal.clone({ precision: 60 });

export function parquetOf(folder: string, table: string): string {
  return `read_parquet('${join(folder, `${table}.parquet`).replaceAll("'", "''")}')`;
}

/** Runs each query in DuckDB straight from the files, and returns a check against those results. */
export async function answersOf(folder: string): Promise<Check> {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  for (const { name } of TABLES) {
    await connection.run(`CREATE VIEW ${name} AS FROM ${parquetOf(folder, name)}`);
  }
  const read = async (sql: string): Promise<Record<string, string>[]> =>
    (await connection.runAndReadAll(sql)).getRowObjectsJson() as Record<string, string>[];
  const answers = new Map<QueryName, Record<string, string>[]>();
  for (const query of QUERY_NAMES) answers.set(query, await read(SQL[query]));
  const sums = await read(Q1_AVERAGES);
  connection.closeSync();
  instance.closeSync();

  return (name, query, rows) => {
    const answer = answers.get(query) ?? [];
    const expected = answer.map((row, index) =>
      Object.entries(row).map(([column, value], place) => {
        const given = rows[index]?.[place] ?? 'NaN';
        if (!QUOTIENTS.includes(column) || name === 'mirror' || name === 'duckdb') {
          return String(value);
        }
        if (name === 'postgres') {
          return Math.abs(Number(given) / Number(value) - 1) < 1e-14 ? given : String(value);
        }
        // GraphQL returns an average as a decimal, which must equal DuckDB's exact sum divided by
        // its count.
        const { [column]: sum = '', count = '' } = sums[index] ?? {};
        const exact = new Precise(sum).div(count).toDecimalPlaces(AVERAGE_PLACES);
        return exact.eq(given) ? given : exact.toFixed();
      }),
    );
    ok(answer.length > 0, `${query} has no rows to compare.`);
    deepStrictEqual(
      rows,
      expected,
      `${name} answers ${query} with ${String(rows)} and not ${String(expected)}`,
    );
  };
}

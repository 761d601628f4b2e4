import { quotientOf } from '../report/figures';
import type { QueryName } from './queries';

export const CONTENDERS = {
  mirror: 'Mirror, SQL',
  graphql: 'Mirror, GraphQL',
  duckdb: 'DuckDB',
  postgres: 'PostgreSQL',
};

export type ContenderName = keyof typeof CONTENDERS;

export interface Stage {
  readonly name: string;
  readonly seconds: number;
  /** The peak resident memory of the process that did it. */
  readonly megabytes?: number;
}

export interface ScaleResult {
  readonly scale: number;
  readonly rows: number;
  readonly date: string;
  readonly machine: string;
  /**
   * The one-minute load average, the benchmark's own share included, before the run and after its
   * queries.
   */
  readonly load: readonly number[];
  readonly seconds: number;
  readonly stages: readonly Stage[];
  /** Milliseconds. The first run is the cold one. */
  readonly times: Record<ContenderName, Partial<Record<QueryName, number[]>>>;
  readonly megabytes: Partial<Record<ContenderName, number>>;
}

export const TARGET_RATIO = 1.2;

export function warm(times: readonly number[] = []): number | undefined {
  const sorted = times.slice(1).sort((left, right) => left - right);
  return sorted[Math.floor(sorted.length / 2)];
}

export function numberOf(value: number | undefined): string {
  return value?.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 }) ?? '';
}

/** A contender's warm time over plain DuckDB's, as the table shows them. */
export function ratioOf(
  { times }: ScaleResult,
  name: ContenderName,
  query: QueryName,
): number | undefined {
  const own = warm(times[name][query]);
  return own && quotientOf(numberOf(own), numberOf(warm(times.duckdb[query])));
}

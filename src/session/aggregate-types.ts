import type { Row } from '../model/model';
import type { Planner } from '../query/planner';
import type { CallContext } from '../query/reader';

/** What computes aggregates: the session's own planner, or the analytics mirror. */
export type Analyst = Pick<Planner, 'aggregate' | 'rows'>;
export type AnalystFactory = (context: CallContext) => Analyst;

export const AGGREGATE_FUNCTIONS = ['countDistinct', 'sum', 'avg', 'min', 'max'] as const;
export type AggregateFunction = (typeof AGGREGATE_FUNCTIONS)[number];

/** For each function, the properties to apply it to. Rows are always counted. */
export type AggregateRequest = { readonly [F in AggregateFunction]?: readonly string[] } & {
  readonly where?: unknown;
  readonly withDeleted?: boolean;
};

export interface GroupRequest extends AggregateRequest {
  /** Dotted paths: `total`, `customer.country`, `issuedAt.year`. */
  readonly by: readonly string[];
  /** `{ count: { gt: 1 }, sum: { total: { gte: '10' } } }`, with `and`, `or` and `not`. */
  readonly having?: unknown;
  /**
   * `[{ sum: { total: 'DESC' } }, { count: 'ASC' }, { key: { customer: { country: 'ASC' } } }]`.
   * The key breaks ties.
   */
  readonly orderBy?: readonly unknown[];
  readonly limit?: number;
  readonly offset?: number;
}

/**
 * A sum is a `bigint` over integers, an exact string over decimals and a number over floats. An
 * average is a number over `int` and `float`, and a decimal string over `bigint` and `decimal`.
 */
export type AggregateRow = { readonly count: number } & { readonly [F in AggregateFunction]: Row };

/**
 * `key` nests as the paths do: `{ customer: { country }, issuedAt: { year } }`. `keys` follows the
 * order of `by`.
 */
export type GroupRow = AggregateRow & { readonly key: Row; readonly keys: readonly unknown[] };

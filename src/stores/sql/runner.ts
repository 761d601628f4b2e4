import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { conflict } from '../store-errors';
import type { Write } from '../transaction';
import type { SqlDialect } from './dialect';

export interface SqlResult {
  readonly rows: unknown[][];
  /** Rows that a write matched. */
  readonly count: number;
  /**
   * The rows did not fit the statement's `maxBytes` or the caller's memory, so some or all are left
   * out.
   */
  readonly truncated?: boolean;
  /** The size that a truncated result had reached, if that may be less than `maxBytes`. */
  readonly bytes?: number;
}

export interface SqlStatement {
  readonly text: string;
  readonly values?: readonly unknown[];
  /** The entity that an error from this statement should name. */
  readonly entity?: EntityModel;
  /** Present when the statement changes rows. */
  readonly writes?: Write['kind'];
  /**
   * It reads a few rows by key and takes no lock, so it cannot hold up others that share its
   * connection.
   */
  readonly isLookup?: boolean;
  /**
   * For a `SELECT`: the driver counts its rows with a `ResultMeter`, and keeps no more than this.
   */
  readonly maxBytes?: number;
  /**
   * The caller can read the rows in another way, so the result is truncated as soon as they prove
   * large.
   */
  readonly expectsSmallRows?: boolean;
  /** A result that fails this is a `CONFLICT`. */
  readonly accepts?: (result: SqlResult) => boolean;
}

/**
 * Runs statements on a whole database or in one transaction, and turns their errors into
 * Storeweave's.
 */
export interface SqlRunner {
  dialect(): SqlDialect | Promise<SqlDialect>;
  /**
   * Runs the statements in order, in one round trip where the driver can. Each result goes through
   * `checkResult`.
   */
  run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]>;
  /** The rows of one `SELECT`, up to `STREAM_BATCH` and about `BATCH_BYTES` at a time. */
  stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]>;
}

export const STREAM_BATCH = 2000;
/** The largest result that is read in one piece when it could also be streamed. */
export const ONE_TRIP_BYTES = 16 * 2 ** 20;

export function checkResult(statement: SqlStatement, result: SqlResult): void {
  if (statement.accepts && !statement.accepts(result)) throw conflict(statement.entity);
}

export async function rowsOf(
  runner: SqlRunner,
  statement: SqlStatement,
  context: CallContext = {},
): Promise<unknown[][]> {
  const [result] = await runner.run([statement], context);
  return (result as SqlResult).rows;
}

/** All rows of a `SELECT`, or `LIMIT_EXCEEDED` as soon as they outgrow the caller's memory. */
export async function meteredRowsOf(
  runner: Pick<SqlRunner, 'run'>,
  statement: SqlStatement,
  context: CallContext,
): Promise<unknown[][]> {
  const { memory } = context;
  const [result] = (await runner.run([{ ...statement, maxBytes: memory?.remaining }], context)) as [
    SqlResult,
  ];
  if (result.truncated) memory?.overflow(result.bytes ?? memory.remaining + 1);
  return result.rows;
}

/** Stops a read whose request ran out of memory while it was waiting for a connection. */
export function assertStillWanted([first]: readonly SqlStatement[], { memory }: CallContext): void {
  if (memory?.failure && first?.maxBytes !== undefined) throw memory.failure;
}

export function reportRoundTrip(
  context: CallContext,
  store: string,
  statements: readonly SqlStatement[],
  startedAt: number,
): void {
  context.onStatement?.({
    store,
    text: [...new Set(statements.map(({ text }) => text))].join('; '),
    durationMs: performance.now() - startedAt,
  });
}

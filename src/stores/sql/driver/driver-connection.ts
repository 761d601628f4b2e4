import { StoreweaveError } from '../../../errors/storeweave-error';
import { unreachable } from '../../../errors/unreachable';
import type { EntityModel, Row } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import { reported, untilAborted } from '../../calls';
import { conflict, storeUnavailable, uniqueViolation } from '../../store-errors';
import { ResultMeter } from '../result-meter';
import { checkResult, type SqlResult, type SqlStatement } from '../runner';
import { columnsNamed, refusedValue, structureBehind, unknownViolation } from '../sql-errors';
import type { SqlConnection, SqlDriver, SqlFailure, SqlQueryResult } from './driver';

/**
 * A connection of an outside driver, with portable errors, statement reports and bounded results.
 */
export class DriverConnection {
  /** Set once its state is unknown, so that it is closed rather than reused. */
  isSpoiled = false;
  private isReleased = false;

  constructor(
    readonly plain: SqlConnection,
    private readonly driver: SqlDriver,
    private readonly store: string,
    private readonly indexColumns: (
      entity: EntityModel,
      index: string,
    ) => readonly string[] | undefined,
  ) {}

  async run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    const results: SqlResult[] = [];
    for (const statement of statements) {
      const result = metered(statement, await this.query(statement, context), context);
      checkResult(statement, result);
      results.push(result);
    }
    return results;
  }

  async raw(text: string, values: readonly unknown[], context: CallContext): Promise<Row[]> {
    const { rows, columns } = await this.query({ text, values }, context);
    return rows.map((row) => Object.fromEntries(columns.map((name, index) => [name, row[index]])));
  }

  /** Runs one of the driver's own methods, and makes its error portable. */
  async call<T>(work: (connection: SqlConnection) => Promise<T>, entity?: EntityModel): Promise<T> {
    if (this.isSpoiled) throw storeUnavailable(this.store, 'the connection was lost');
    try {
      return await work(this.plain);
    } catch (error) {
      const failure = error instanceof StoreweaveError ? undefined : this.driver.classify(error);
      if (failure?.kind === 'unavailable') this.isSpoiled = true;
      if (!failure) throw error;
      const indexed =
        entity && failure.index !== undefined
          ? this.indexColumns(entity, failure.index)
          : undefined;
      throw portableError(
        { ...failure, columns: indexed ?? failure.columns },
        error,
        this.store,
        entity,
      );
    }
  }

  release(): void {
    if (this.isReleased) return;
    this.isReleased = true;
    this.plain.release(this.isSpoiled);
  }

  private async query(
    { text, values = [], entity }: SqlStatement,
    context: CallContext,
  ): Promise<SqlQueryResult> {
    const { signal } = context;
    signal?.throwIfAborted();
    const send = (): Promise<SqlQueryResult> =>
      this.call((connection) => connection.query(text, values), entity);
    try {
      return await reported(this.store, text, context, () => untilAborted(send(), signal));
    } catch (error) {
      // The statement may still be running.
      if (signal?.aborted) this.isSpoiled = true;
      throw error;
    }
  }
}

/**
 * The driver has read the whole result by now, but rows that do not fit are not kept or decoded.
 */
function metered(statement: SqlStatement, result: SqlResult, { memory }: CallContext): SqlResult {
  const meter = ResultMeter.of(statement, memory);
  if (!meter) return result;
  const fits = result.rows.every((row) => meter.admits(row));
  meter.release();
  return fits ? result : meter.truncated;
}

function portableError(
  failure: SqlFailure,
  cause: unknown,
  store: string,
  entity?: EntityModel,
): Error {
  const columns = entity ? columnsNamed(entity, failure.columns ?? []) : [];
  switch (failure.kind) {
    case 'unavailable':
      return storeUnavailable(store, 'the connection was lost', cause);
    case 'conflict':
      return conflict(entity, cause);
    case 'unique':
      if (entity && columns.length > 0) return uniqueViolation(entity, columns, cause);
      return unknownViolation('UNIQUE_VIOLATION', entity, cause);
    case 'reference':
      return unknownViolation('REFERENCE_VIOLATION', entity, cause);
    case 'value':
      return refusedValue(entity, columns[0], 'does not fit its column in the database', cause);
    case 'structure':
      return structureBehind(store, entity, cause);
    default:
      return unreachable(failure.kind);
  }
}

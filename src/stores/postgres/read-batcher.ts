import type { CallContext } from '../../query/reader';
import { RequestBatcher } from '../request-batcher';
import { reportRoundTrip, type SqlStatement } from '../sql/runner';
import type { PostgresDatabase } from './database';
import type { PostgresResult } from './exchange';
import { isStaleStatement } from './connection';

interface Read {
  readonly statement: SqlStatement;
  readonly context: CallContext;
}

const MAX_BATCHED_STATEMENTS = 8;

/**
 * Pipelines the lookups of concurrent requests on one connection. Each is a separate statement with
 * its own snapshot.
 */
export class ReadBatcher {
  private readonly batcher = new RequestBatcher((reads: Read[]) => this.send(reads), {
    maxWeight: MAX_BATCHED_STATEMENTS,
  });

  constructor(private readonly database: PostgresDatabase) {}

  run(statement: SqlStatement, context: CallContext): Promise<PostgresResult[]> {
    return this.batcher.join(undefined, { statement, context }, context);
  }

  private async send(
    reads: readonly Read[],
  ): Promise<(PostgresResult[] | Promise<PostgresResult[]>)[]> {
    const { database } = this;
    const { connection, release } = await database.pools.take('brief');
    const startedAt = performance.now();
    const statements = reads.map(({ statement }) => statement);
    const metering = { memoryOf: (index: number) => reads[index]?.context.memory };
    const { results, error } = await connection
      .exchange(statements, undefined, metering)
      .finally(release);
    return reads.map(({ statement, context }, index) => {
      const result = results[index];
      // PostgreSQL skips the statements after a failed one, so those are run again on their own.
      const wasSkipped =
        !result && !connection.lost && (index > results.length || isStaleStatement(error));
      if (wasSkipped) return database.runAlone([statement], context);
      reportRoundTrip(context, database.settings.name, [statement], startedAt);
      return result ? [result] : Promise.reject(database.failure(error as Error, statement));
    });
  }
}

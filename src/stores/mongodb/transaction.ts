import { BSON, type ClientSession, MongoError } from 'mongodb';
import { hasCode } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import type { Swap } from '../record-writer';
import { conflict } from '../store-errors';
import { sendBulk } from './bulk';
import type { Connection } from './connection';
import { CODES, hasServerCode } from './errors';
import type { WriteSessions } from './sessions';
import { batchesOf, operationsOf, type Step } from './steps';

/**
 * A transaction must fit MongoDB's cache, so above `anySize` swaps their total size is limited too.
 */
const TRANSACTION_LIMITS = { anySize: 1000, maxSwaps: 20_000, bytes: 8_000_000 };
/**
 * A record that was fetched without its large columns can be of any size, and the server rewrites
 * all of it.
 */
const MAX_PARTIAL_RECORDS = 16;

export function fitsTransaction(swaps: readonly Swap[]): boolean {
  const isPartial = ({ entity, from: { row } }: Swap): boolean =>
    row !== null && entity.columns.some(({ property }) => row[property] === undefined);
  if (swaps.length > MAX_PARTIAL_RECORDS && swaps.filter(isPartial).length > MAX_PARTIAL_RECORDS) {
    return false;
  }
  if (swaps.length <= TRANSACTION_LIMITS.anySize || swaps.length > TRANSACTION_LIMITS.maxSwaps) {
    return swaps.length <= TRANSACTION_LIMITS.anySize;
  }
  const sizeOf = ({ from, to }: Swap): number => BSON.calculateObjectSize([from.row, to.row]);
  return swaps.reduce((bytes, swap) => bytes + sizeOf(swap), 0) <= TRANSACTION_LIMITS.bytes;
}

/**
 * Runs the writes in a native transaction, and returns whether it committed. It aborts if a record
 * has changed or if `shouldCommit` returns false. That is called once MongoDB has accepted every
 * write.
 */
export async function transact(
  connection: Connection,
  sessions: WriteSessions,
  steps: readonly Step[],
  context: CallContext,
  shouldCommit?: () => Promise<boolean>,
): Promise<boolean> {
  if (steps.some((step) => !step.operation)) return false;
  return sessions.use(async (session) => {
    session.startTransaction({ readConcern: { level: 'local' } });
    try {
      if (!(await writeAll(connection, steps, context, session))) return false;
      if (shouldCommit && !(await shouldCommit())) return false;
      await connection.send('commitTransaction()', context, () => session.commitTransaction(), {
        committing: true,
      });
      return true;
    } catch (error) {
      if (hasServerCode(error, CODES.writeConflict)) {
        await sessions.endAbandoned();
        return false;
      }
      const transient =
        error instanceof MongoError && error.hasErrorLabel('TransientTransactionError');
      throw transient || (hasCode(error, 'COMMIT_UNKNOWN') && session.inTransaction())
        ? conflict(steps[0]?.swap.entity, error)
        : error;
    }
  });
}

async function writeAll(
  connection: Connection,
  steps: readonly Step[],
  { onStatement }: CallContext,
  session: ClientSession,
): Promise<boolean> {
  for (const batch of batchesOf(steps)) {
    const { entity } = (batch[0] as Step).swap;
    // The signal is left out, because a session runs one statement at a time and the abort must
    // wait for this one.
    const { hits, count, refusals } = await sendBulk(
      connection,
      entity,
      operationsOf(batch),
      { onStatement },
      session,
    );
    for (const error of refusals.values()) throw error;
    if (count !== batch.length || hits.includes(false)) return false;
  }
  return true;
}

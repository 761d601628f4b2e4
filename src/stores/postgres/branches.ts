import { hasCode } from '../../errors/storeweave-error';
import { singleQuoted } from '../sql/dialect';
import type { CallContext } from '../../query/reader';
import type { Branch } from '../transaction';
import type { PostgresDatabase } from './database';
import { sqlState } from './errors';
import type { Use } from '../sql/pooling';

const ID = /^sw1:([\da-f]{32}):([\w-]{1,48})(?::[\w-]+)?$/;
const GONE = '42704';
const BUSY = '55000';

/**
 * Transaction ids must be unique across a server's databases, so the id includes the store's name.
 */
export function branchId({ unit, decider }: Branch, store: string): string {
  return `sw1:${unit}:${decider}:${store}`;
}

export async function preparedBranches(
  database: PostgresDatabase,
): Promise<(Branch & { id: string })[]> {
  const text =
    'SELECT gid FROM pg_prepared_xacts WHERE database = current_database() ORDER BY prepared';
  const [result] = await database.run([{ text }], {}, 'reserved');
  return (result?.rows ?? []).flatMap(([gid]) => {
    const [id, unit = '', decider = ''] = ID.exec(gid as string) ?? [];
    return id === undefined ? [] : [{ id, unit, decider }];
  });
}

/**
 * Commits or rolls back a prepared transaction. Returns false while another connection is preparing
 * or ending it.
 */
export async function endPrepared(
  database: PostgresDatabase,
  id: string,
  commit: boolean,
  context: CallContext,
  use: Use,
): Promise<boolean> {
  try {
    await database.run(
      [{ text: `${commit ? 'COMMIT' : 'ROLLBACK'} PREPARED ${singleQuoted(id)}`, once: true }],
      context,
      use,
    );
    return true;
  } catch (error) {
    if (sqlState(error) === GONE) return true;
    if (sqlState(error) === BUSY || hasCode(error, 'CONFLICT')) return false;
    throw error;
  }
}

import { randomBytes } from 'node:crypto';
import { SetupError } from '../../../errors/setup-error';
import { hasCode } from '../../../errors/storeweave-error';
import { sameAs } from '../../../query/filter';
import type { Branch } from '../../transaction';
import { projectionOf } from '../projection';
import { selectStatement } from '../select';
import { deleteStatement } from '../writes';
import type { DriverDatabase } from './driver-database';
import type { TwoPhaseStatements } from './standard-dialect';

type PreparedBranch = Branch & { id: string };

const ID = /^sw1:([\da-f]{32}):([\w-]{1,48}):[\w-]+$/;
const XID = /^sw1:[\da-f]{32}$/;

/**
 * A server's databases may share their ids, so the store's name tells one unit's branches apart.
 */
export function branchId({ unit, decider }: Branch, store: string): string {
  return `sw1:${unit}:${decider}:${store}`;
}

export function newXid(): string {
  return `sw1:${randomBytes(16).toString('hex')}`;
}

export function twoPhaseOf(database: DriverDatabase): TwoPhaseStatements {
  const { twoPhase } = database.plainDialect;
  if (twoPhase) return twoPhase;
  throw new SetupError(
    `The store "${database.settings.name}" shares commits with another SQL store that decides them, which needs ` +
      'prepared transactions. If its database has PREPARE TRANSACTION or XA, give its dialect "twoPhase" ' +
      'statements. Otherwise only one such store can be written to.',
  );
}

/** Leaves out the prepared transactions of other programs. */
export async function preparedBranches(database: DriverDatabase): Promise<PreparedBranch[]> {
  const { twoPhase } = database.plainDialect;
  if (!twoPhase) return [];
  const ids = await preparedIds(database);
  if (twoPhase.xa) {
    const xids = ids.filter((id) => XID.test(id));
    return markedBranches(database, xids, twoPhase.xa.readUncommitted);
  }
  return ids.flatMap((listed) => {
    const [id, unit = '', decider = ''] = ID.exec(listed) ?? [];
    return id === undefined ? [] : [{ id, unit, decider }];
  });
}

async function preparedIds(database: DriverDatabase): Promise<string[]> {
  const [result] = await database.run([{ text: twoPhaseOf(database).list }], {}, 'reserved');
  return (result?.rows ?? []).map((row) => String(row.at(-1)));
}

/**
 * Finds the transactions whose marker is in this database. A marker is uncommitted like the rest of
 * its branch, so this needs a dirty read.
 */
async function markedBranches(
  database: DriverDatabase,
  ids: string[],
  dirtyRead: string,
): Promise<PreparedBranch[]> {
  if (ids.length === 0) return [];
  const { markers: entity, plainDialect } = database;
  const projection = projectionOf(plainDialect, entity);
  const keys = ids.map((id) => ({ id }));
  const select = selectStatement(
    plainDialect,
    { entity, filter: sameAs(entity.key, keys), order: [] },
    projection,
  );
  return database.withConnection('reserved', {}, async (connection) => {
    try {
      const [, result] = await connection.run([{ text: dirtyRead }, select], {});
      return (result?.rows ?? []).map((raw) => projection.decode(raw) as unknown as PreparedBranch);
    } catch (error) {
      if (database.driver.classify((error as Error).cause ?? error)?.kind === 'structure') {
        return [];
      }
      throw error;
    } finally {
      // The isolation level must not pass to the connection's next user.
      connection.isSpoiled = true;
    }
  });
}

/**
 * Resolves to true once the transaction is gone, and to false while another connection holds it.
 */
export async function endPrepared(
  database: DriverDatabase,
  id: string,
  commit: boolean,
): Promise<boolean> {
  const twoPhase = twoPhaseOf(database);
  try {
    await database.run(
      [{ text: commit ? twoPhase.commit(id) : twoPhase.rollback(id) }],
      {},
      'reserved',
    );
  } catch (error) {
    if (!(await preparedIds(database)).includes(id)) return true;
    // XA rejects the statement while the connection that prepared the transaction is still open.
    if (hasCode(error, 'CONFLICT') || (twoPhase.xa && !hasCode(error, 'STORE_UNAVAILABLE'))) {
      return false;
    }
    throw error;
  }
  if (commit && twoPhase.xa) await removeMarker(database, id);
  return true;
}

/** A marker that is left behind is never read again, so a failure here must not fail the commit. */
export async function removeMarker(database: DriverDatabase, id: string): Promise<void> {
  const { markers, plainDialect } = database;
  const statement = deleteStatement(plainDialect, markers, sameAs(markers.key, [{ id }]));
  await database.run([statement], {}, 'reserved').catch(() => undefined);
}

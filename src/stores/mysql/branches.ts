import { randomBytes } from 'node:crypto';
import { hasCode } from '../../errors/storeweave-error';
import { rowsOf, type SqlStatement } from '../sql/runner';
import type { Branch } from '../transaction';
import type { MysqlDatabase } from './database';
import { NO_TABLE } from './errors';
import { errorNumber } from './connection';
import { BRANCHES } from './own-tables';

const PREFIX = 'sw1:';
/**
 * XAER_NOTA and XA_RBROLLBACK. The first is also returned for a branch whose owner is still
 * connected.
 */
const NOT_FOUND = [1397, 1402];

/**
 * Returns a random id. XA needs it when the transaction starts, before the decider is known, so a
 * marker row records the unit and the decider later.
 */
export function newXid(): string {
  return PREFIX + randomBytes(16).toString('hex');
}

export function markerOf(xid: string, { unit, decider }: Branch): SqlStatement {
  return {
    text: `INSERT INTO ${BRANCHES} (xid, unit, decider) VALUES (?, ?, ?)`,
    values: [xid, unit, decider],
  };
}

export function endingOf(xid: string, commit: boolean): SqlStatement[] {
  const values = [xid];
  return commit
    ? [{ text: 'XA COMMIT ?', values }, unmarking(xid)]
    : [{ text: 'XA ROLLBACK ?', values }];
}

function unmarking(xid: string): SqlStatement {
  return { text: `DELETE FROM ${BRANCHES} WHERE xid = ?`, values: [xid] };
}

/** Lists Storeweave's prepared transactions in all of the server's databases. */
async function preparedIds(database: MysqlDatabase): Promise<string[]> {
  const [result] = await database.run([{ text: 'XA RECOVER' }], {}, 'reserved');
  return (result?.rows ?? []).map((row) => String(row[3])).filter((xid) => xid.startsWith(PREFIX));
}

/**
 * Lists the prepared transactions whose marker row is in this database. A marker is uncommitted
 * like the rest of its branch, so this needs a dirty read.
 */
export async function preparedBranches(
  database: MysqlDatabase,
): Promise<(Branch & { xid: string })[]> {
  const prepared = new Set(await preparedIds(database));
  if (prepared.size === 0) return [];
  const { connection, release } = await database.pool.take('reserved');
  try {
    const texts = [
      'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED',
      `SELECT xid, unit, decider FROM ${BRANCHES}`,
    ];
    const [, markers] = await database.send(
      connection,
      texts.map((text) => ({ text })),
      {},
    );
    return ((markers?.rows ?? []) as [string, string, string][])
      .map(([xid, unit, decider]) => ({ xid, unit, decider }))
      .filter(({ xid }) => prepared.has(xid));
  } catch (error) {
    // The isolation level would pass to the connection's next user.
    connection.close();
    if (errorNumber(error) === NO_TABLE) return [];
    throw error;
  } finally {
    release();
  }
}

/**
 * Commits or rolls back a prepared transaction. Returns false while another connection holds it.
 */
export async function endPrepared(
  database: MysqlDatabase,
  xid: string,
  commit: boolean,
): Promise<boolean> {
  try {
    await database.run(endingOf(xid, commit), {}, 'reserved');
    return true;
  } catch (error) {
    if (NOT_FOUND.includes(errorNumber(error))) return !(await preparedIds(database)).includes(xid);
    if (hasCode(error, 'CONFLICT')) return false;
    throw error;
  }
}

/** A marker that an ordinary read can see was committed, and its owner died before removing it. */
export async function removeCommittedMarkers(database: MysqlDatabase): Promise<void> {
  if (!(await database.dialect()).catalog.hasTable(BRANCHES)) return;
  const rows = await rowsOf(database, { text: `SELECT xid FROM ${BRANCHES} LIMIT 1000` });
  if (rows.length === 0) return;
  await database.run(
    rows.map(([xid]) => unmarking(xid as string)),
    {},
  );
}

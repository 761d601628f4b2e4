import { isTransient } from '../../../errors/storeweave-error';
import { chunksOf } from '../../../query/lists';
import type { CallContext } from '../../../query/reader';
import type { Branch, RefusedStatement } from '../../transaction';
import { Parameters } from '../parameters';
import type { SqlStatement } from '../runner';
import type { EmbeddedDatabase, WriteSession } from './embedded-database';
import { decodeRedo, encodeRedo, encodeValue } from './redo';

/**
 * Holds the prepared transaction, if there is one. While it has a row, nobody writes anything else.
 */
export const PENDING_TABLE = 'storeweave_pending';

export async function pendingBranches(source: EmbeddedDatabase | WriteSession): Promise<Branch[]> {
  if (!(await source.hasTable(PENDING_TABLE))) return [];
  const [result] = await source.run([{ text: `SELECT unit, decider FROM ${PENDING_TABLE}` }], {});
  return (result?.rows ?? []).map(([unit, decider]) => ({
    unit: unit as string,
    decider: decider as string,
  }));
}

export async function addPending(
  session: WriteSession,
  { unit, decider }: Branch,
  redo: readonly SqlStatement[],
  context: CallContext,
): Promise<void> {
  if (!(await session.hasTable(PENDING_TABLE))) {
    const columns = 'unit TEXT NOT NULL, decider TEXT NOT NULL, redo TEXT NOT NULL';
    await session.run([{ text: `CREATE TABLE ${PENDING_TABLE} (${columns})` }], {});
  }
  const parameters = new Parameters(session.dialect());
  const values = [unit, decider, encodeRedo(redo)].map((value) => parameters.add(value)).join(', ');
  await session.run(
    [parameters.finish(`INSERT INTO ${PENDING_TABLE} (unit, decider, redo) VALUES (${values})`)],
    context,
  );
}

/**
 * Removes a branch's row, and replays its writes if `commit` is set. It does nothing if the row is
 * gone.
 */
export async function settlePending(
  session: WriteSession,
  branch: Branch,
  commit: boolean,
  context: CallContext,
): Promise<void> {
  if (!(await session.hasTable(PENDING_TABLE))) return;
  const redo = commit ? await redoOf(session, branch) : [];
  // The row is deleted first, so that the writes can reuse its pages if the disk is nearly full.
  await session.run([onBranch(session, branch, 'DELETE'), ...redo], context);
}

/** Replays a branch as a commit would, but skips the statements that fail and returns them. */
export async function replaySkippingFailures(
  session: WriteSession,
  branch: Branch,
): Promise<RefusedStatement[]> {
  const redo = (await redoOf(session, branch)).flatMap(rowByRow);
  const refused = new Map<SqlStatement, RefusedStatement>();
  // DuckDB cannot go on after an error, so each failure starts the replay again.
  for (let isWhole = false; !isWhole;) {
    isWhole = true;
    for (const statement of [
      onBranch(session, branch, 'DELETE'),
      ...redo.filter((each) => !refused.has(each)),
    ]) {
      try {
        await session.run([statement], {});
      } catch (error) {
        if (isTransient(error) || !redo.includes(statement)) throw error;
        refused.set(statement, refusedStatement(statement, error));
        await session.undo();
        isWhole = false;
        break;
      }
    }
  }
  return [...refused.values()];
}

/** Removes a branch whose writes fail only as a whole, and returns them all. */
export async function dropPending(
  session: WriteSession,
  branch: Branch,
  error: unknown,
): Promise<RefusedStatement[]> {
  const redo = await redoOf(session, branch);
  await settlePending(session, branch, false, {});
  return redo.map((statement) => refusedStatement(statement, error));
}

async function redoOf(session: WriteSession, branch: Branch): Promise<SqlStatement[]> {
  const [found] = await session.run([onBranch(session, branch, 'SELECT redo')], {});
  return found?.rows.flatMap(([json]) => decodeRedo(json as string)) ?? [];
}

/**
 * Splits an insert of several rows, so that one which is refused does not take the others with it.
 */
function rowByRow(statement: SqlStatement): SqlStatement[] {
  const [, first, tuple = '', others] =
    /^(INSERT .* VALUES (\([?$\d, ]+\)))((?:, \([?$\d, ]+\))+)$/s.exec(statement.text) ?? [];
  if (!first || !others) return [statement];
  return chunksOf(statement.values ?? [], tuple.split(',').length).map((values) => ({
    text: first,
    values,
  }));
}

function onBranch(session: WriteSession, { unit }: Branch, head: string): SqlStatement {
  const parameters = new Parameters(session.dialect());
  return parameters.finish(`${head} FROM ${PENDING_TABLE} WHERE unit = ${parameters.add(unit)}`);
}

function refusedStatement({ text, values = [] }: SqlStatement, error: unknown): RefusedStatement {
  const [, quoted = ''] = /^[A-Z ]+(?:"(?:[^"]|"")*"\.)*"((?:[^"]|"")*)"/.exec(text) ?? [];
  return {
    table: quoted.replaceAll('""', '"'),
    text,
    values: JSON.stringify(values.map(encodeValue)),
    error,
  };
}

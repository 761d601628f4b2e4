import type { CallContext } from '../../../query/reader';
import type { Branch } from '../../transaction';
import { Parameters } from '../parameters';
import type { SqlStatement } from '../runner';
import type { EmbeddedDatabase, WriteSession } from './embedded-database';
import { decodeRedo, encodeRedo } from './redo';

/** Holds the prepared transaction, if there is one. While it has a row, nobody writes anything else. */
export const PENDING_TABLE = 'storeweave_pending';

export async function pendingBranches(source: EmbeddedDatabase | WriteSession): Promise<Branch[]> {
  if (!(await source.hasTable(PENDING_TABLE))) return [];
  const [result] = await source.run([{ text: `SELECT unit, decider FROM ${PENDING_TABLE}` }], {});
  return (result?.rows ?? []).map(([unit, decider]) => ({ unit: unit as string, decider: decider as string }));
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

/** Removes a branch's row, after making its writes if `commit` is set. Does nothing when it is gone. */
export async function settlePending(
  session: WriteSession,
  branch: Branch,
  commit: boolean,
  context: CallContext,
): Promise<void> {
  if (!(await session.hasTable(PENDING_TABLE))) return;
  const ofBranch = (head: string): SqlStatement => {
    const parameters = new Parameters(session.dialect());
    return parameters.finish(`${head} FROM ${PENDING_TABLE} WHERE unit = ${parameters.add(branch.unit)}`);
  };
  const [found] = commit ? await session.run([ofBranch('SELECT redo')], {}) : [];
  const redo = found?.rows.flatMap(([json]) => decodeRedo(json as string)) ?? [];
  await session.run([...redo, ofBranch('DELETE')], context);
}

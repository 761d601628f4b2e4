import { SetupError } from '../../../errors/setup-error';
import { hasCode } from '../../../errors/storeweave-error';
import type { Branch } from '../../transaction';
import type { DriverDatabase } from './driver-database';
import type { TwoPhaseStatements } from './standard-dialect';

const ID = /^sw1:([\da-f]{32}):([\w-]{1,48}):[\w-]+$/;

/** A server's databases may share their ids, so the store's name tells one unit's branches apart. */
export function branchId({ unit, decider }: Branch, store: string): string {
  return `sw1:${unit}:${decider}:${store}`;
}

export function twoPhaseOf(database: DriverDatabase): TwoPhaseStatements {
  const { twoPhase } = database.dialect();
  if (twoPhase) return twoPhase;
  throw new SetupError(
    `The store "${database.settings.name}" shares commits with another SQL store that decides them, which needs ` +
      'prepared transactions. Give its dialect "twoPhase" statements.',
  );
}

/** Leaves out the prepared transactions of other programs. */
export async function preparedBranches(database: DriverDatabase): Promise<(Branch & { id: string })[]> {
  const { twoPhase } = database.dialect();
  if (!twoPhase) return [];
  const [result] = await database.run([{ text: twoPhase.list }], {}, 'reserved');
  return (result?.rows ?? []).flatMap(([listed]) => {
    const [id, unit = '', decider = ''] = ID.exec(String(listed)) ?? [];
    return id === undefined ? [] : [{ id, unit, decider }];
  });
}

/** Resolves to true once the transaction is gone, and to false while another connection is ending it. */
export async function endPrepared(database: DriverDatabase, id: string, commit: boolean): Promise<boolean> {
  const twoPhase = twoPhaseOf(database);
  try {
    await database.run([{ text: commit ? twoPhase.commit(id) : twoPhase.rollback(id) }], {}, 'reserved');
    return true;
  } catch (error) {
    const left = await preparedBranches(database);
    if (!left.some((branch) => branch.id === id)) return true;
    if (hasCode(error, 'CONFLICT')) return false;
    throw error;
  }
}

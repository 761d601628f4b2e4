import { allEnded, sleep } from '../../commit/waiting';
import { hasCode } from '../../errors/storeweave-error';
import type { StoreSet } from '../../stores/store-set';
import { MigrationLock } from '../state/lock';
import type { StoreState } from '../state/store-state';
import type { Survey } from '../state/survey';
import { labelOf } from '../structure/table';
import { Workspace, type WorkOptions } from './workspace';

const ATTEMPTS = 5;

/** Steps that come before there is a lock to take can collide with those of another process, and then pass. */
async function despiteRivals(step: () => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await step();
    } catch (error) {
      if (attempt === ATTEMPTS || hasCode(error, 'STORE_UNAVAILABLE')) throw error;
      await sleep(attempt * 50 * (1 + Math.random()));
    }
  }
}

export async function createNamespaces(stores: StoreSet): Promise<void> {
  const writable = stores.participants.filter(({ system }) => system);
  await allEnded(writable.map(({ store }) => despiteRivals(() => store.structure.createNamespace())));
}

async function createOwnTables({ missingOwn, participant }: StoreState): Promise<void> {
  for (const shape of missingOwn) {
    await despiteRivals(() => participant.store.structure.apply({ kind: 'createTable', before: shape, after: shape }));
  }
}

/** Runs `work` under the lock, on the stores as they are once any change that was cut short has been finished. */
export async function withWorkspace<T>(
  survey: Survey,
  options: WorkOptions,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  if (options.dryRun) return work(new Workspace(survey, options));
  await allEnded(survey.writable.map(createOwnTables));
  const lock = new MigrationLock(survey.coordinator);
  let told = false;
  try {
    await lock.acquire(
      survey.writable.map(({ ledger }) => ledger),
      () => {
        if (!told) options.log?.('Waiting for another process, which is changing the structure.');
        told = true;
      },
    );
    await survey.load();
    const workspace = new Workspace(survey, options, lock);
    const interrupted = survey.writable.filter(({ record }) => record?.underway);
    for (const state of interrupted) await workspace.finishUnderway(state);
    if (interrupted.length > 0) await workspace.reload();
    const found = workspace.tables;
    try {
      const result = await work(workspace);
      await workspace.save();
      return result;
    } catch (error) {
      // A refusal must leave no record, or the next attempt would start from different facts.
      if (workspace.tables !== found) await workspace.save().catch(() => undefined);
      throw error;
    }
  } finally {
    await lock.release();
  }
}

export async function adoptTables(workspace: Workspace): Promise<void> {
  for (const table of workspace.survey.unadopted()) {
    workspace.log(`${labelOf(table)}: add what Storeweave needs in order to write to the table`);
    await workspace.perform(table, { kind: 'create', table, definition: table }, { kind: 'adoptTable' });
  }
}

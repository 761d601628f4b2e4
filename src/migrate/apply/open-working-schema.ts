import { settleAll, sleep } from '../../async/waiting';
import { hasCode } from '../../errors/storeweave-error';
import type { StoreSet } from '../../stores/store-set';
import { MigrationLock } from '../state/lock';
import type { StoreState } from '../state/store-state';
import type { SchemaSnapshot } from '../state/schema-snapshot';
import { labelOf } from '../structure/table';
import { WorkingSchema, type WorkOptions } from './working-schema';

const ATTEMPTS = 5;

/** Retries a step that runs before the lock exists, and so may collide with another process. */
async function retryOnCollision(step: () => Promise<void>): Promise<void> {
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
  await settleAll(
    writable.map(({ store }) => retryOnCollision(() => store.structure.createNamespace())),
  );
}

async function createOwnTables({ missingOwn, participant }: StoreState): Promise<void> {
  for (const shape of missingOwn) {
    await retryOnCollision(() =>
      participant.store.structure.apply({ kind: 'createTable', before: shape, after: shape }),
    );
  }
}

/** Takes the migration lock, finishes any interrupted change, and then runs `work`. */
export async function withWorkingSchema<T>(
  snapshot: SchemaSnapshot,
  options: WorkOptions,
  work: (workingSchema: WorkingSchema) => Promise<T>,
): Promise<T> {
  if (options.dryRun) return work(new WorkingSchema(snapshot, options));
  await settleAll(snapshot.writable.map(createOwnTables));
  const lock = new MigrationLock(snapshot.coordinator);
  let hasLogged = false;
  try {
    await lock.acquire(
      snapshot.writable.map(({ stateTable }) => stateTable),
      () => {
        if (!hasLogged) {
          options.log?.('Waiting for another process, which is changing the structure.');
        }
        hasLogged = true;
      },
    );
    await snapshot.load();
    const workingSchema = new WorkingSchema(snapshot, options, lock);
    const interrupted = snapshot.writable.filter(({ record }) => record?.underway);
    for (const state of interrupted) await workingSchema.finishUnderway(state);
    if (interrupted.length > 0) await workingSchema.reload();
    const found = workingSchema.tables;
    try {
      const result = await work(workingSchema);
      await workingSchema.save();
      return result;
    } catch (error) {
      // A run that was rejected before any change saves nothing, so that the next attempt starts
      // from the same state.
      if (workingSchema.tables !== found) await workingSchema.save().catch(() => undefined);
      throw error;
    }
  } finally {
    await lock.release();
  }
}

export async function adoptTables(workingSchema: WorkingSchema): Promise<void> {
  for (const table of workingSchema.snapshot.unadopted()) {
    workingSchema.log(
      `${labelOf(table)}: add what Storeweave needs in order to write to the table`,
    );
    await workingSchema.perform(
      table,
      { kind: 'create', table, definition: table },
      { kind: 'adoptTable' },
    );
  }
}

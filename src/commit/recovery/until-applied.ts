import type { EntityModel } from '../../model/model';
import type { StoredRecord } from '../../stores/record-writer';
import { storeUnavailable } from '../../stores/store-errors';
import type { StoreSet } from '../../stores/store-set';
import { sleep } from '../../async/waiting';
import type { Recovery } from './recovery';

const MAX_WAIT_LEASES = 3;
const MAX_PAUSE_MS = 200;

/**
 * Waits for the units that have intents on the entity now. A record store applies a unit record by
 * record, so a search could otherwise see only part of one.
 */
export async function untilApplied(
  stores: StoreSet,
  recovery: Recovery,
  entity: EntityModel,
): Promise<void> {
  const { name, store } = stores.of(entity);
  const { writer } = store;
  if (writer.style === 'transactions') return;
  let left = await recovery.intentsOn(entity);
  const units = new Set(left.map(({ intent }) => intent?.unit));
  const isAwaited = ({ intent }: StoredRecord): boolean =>
    intent !== null && units.has(intent.unit);
  for (
    let pause = 5, movedAt = performance.now();
    left.length > 0;
    pause = Math.min(2 * pause, MAX_PAUSE_MS)
  ) {
    if (performance.now() - movedAt > MAX_WAIT_LEASES * stores.leaseMs) {
      throw storeUnavailable(name, `an unfinished commit holds rows of ${entity.name}`);
    }
    await sleep(pause);
    // The owner may have crashed, so this does not rely on it to apply the intents.
    await recovery.settleRecords(entity, left, 'writer');
    const now = (await recovery.intentsOn(entity)).filter(isAwaited);
    if (now.length !== left.length) movedAt = performance.now();
    left = now;
  }
}

import { groupBy } from '../../query/lists';
import { tableId } from '../../commit/protocol/intent';
import { withTimeout, sleep } from '../../async/waiting';
import type { Participant } from '../../stores/store-set';
import type { Siblings } from '../stored/format';
import type { FeedTables } from '../stored/records';
import type { Change } from './change';

const waits = new WeakMap<Siblings, Promise<void>>();

/**
 * A change can reach the feed before the rest of its unit is applied. This waits for the rest, so
 * that relations show the whole unit. It gives up on a store that does not respond, and after two
 * leases, by which time recovery has run.
 */
export async function whenApplied(tables: FeedTables, changes: readonly Change[]): Promise<void> {
  const all = [...new Set(changes.flatMap(({ siblings }) => siblings ?? []))];
  const fresh = all.filter((siblings) => !waits.has(siblings));
  const parts = fresh.flatMap(({ unit, written }) =>
    written.map(([store, table]) => ({ unit, store, table })),
  );
  const { stores } = tables.coordinator;
  const deadline = performance.now() + 2 * stores.leaseMs;
  const waiting = [...groupBy(parts, ({ store }) => stores.find(store))].map(
    async ([participant, own]) => {
      const units = new Set(own.map(({ unit }) => unit));
      const written = new Set(own.map(({ table }) => table));
      for (
        let pause = 10;
        participant && performance.now() < deadline;
        pause = Math.min(2 * pause, 250)
      ) {
        const unapplied = await withTimeout(unappliedUnits(participant, written), stores.leaseMs);
        if (!unapplied?.some((unit) => units.has(unit))) return;
        await sleep(pause);
      }
    },
  );
  const done = Promise.all(waiting).then(() => undefined);
  for (const siblings of fresh) waits.set(siblings, done);
  await Promise.all(all.map((siblings) => waits.get(siblings) as Promise<void>));
}

async function unappliedUnits(
  { store: { writer }, entities }: Participant,
  tables: Set<string>,
): Promise<string[]> {
  if (writer.style === 'transactions') return (await writer.branches()).map(({ unit }) => unit);
  const written = entities.filter((entity) => tables.has(tableId(entity)));
  const records = await Promise.all(written.map((entity) => writer.withIntents(entity, {})));
  return records.flat().flatMap(({ intent }) => intent?.unit ?? []);
}

import { hasTransactions } from '../../unit-state/open-transactions';
import type { UnitOfWork } from '../../unit/unit-of-work';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { keyId, pick, tupleId, tupleOf } from '../../model/values/identity';
import { chunksOf } from '../../query/lists';
import { sizeOfRow } from '../../query/memory/sizes';
import {
  describeDifference,
  differences,
  differingColumns,
  type Difference,
  type TablePair,
} from './row-differences';
import { BATCH_ROWS } from './rows';
import type { WorkingSchema } from './working-schema';

/** Units of work are large, so that a rejected row rolls the other changes back with it. */
const UNIT_ROWS = 10_000;
const UNIT_BYTES = 16 * 1024 * 1024;

/** Makes `pair.to` match `pair.from` by writing only the differences. Returns their number. */
export async function alignRows(workingSchema: WorkingSchema, pair: TablePair): Promise<number> {
  const { coordinator, stores } = workingSchema;
  coordinator.watch(pair.to);
  let count = 0;
  let bytes = 0;
  let batch: Difference[] = [];
  const commit = async (): Promise<void> => {
    await workingSchema.assertLocked();
    await coordinator.run(async (unit) => {
      unit.leaveCounters();
      for (const difference of inUniqueOrder(pair.to, batch)) write(unit, pair, difference);
      if (hasTransactions(stores.of(pair.to))) await confirm(unit, pair, batch);
    });
    count += batch.length;
    batch = [];
    bytes = 0;
  };
  for await (const difference of differences(coordinator, pair)) {
    batch.push(difference);
    bytes += sizeOfRow(difference.wanted ?? {}) + sizeOfRow(difference.found ?? {});
    if (batch.length >= UNIT_ROWS || bytes >= UNIT_BYTES) await commit();
  }
  if (batch.length > 0) await commit();
  return count;
}

function write(unit: UnitOfWork, pair: TablePair, { wanted, found }: Difference): void {
  if (wanted && found) {
    unit.update(pair.to, found, pick(differingColumns(pair, wanted, found), wanted));
  } else if (wanted) unit.insert(pair.to, wanted);
  else if (found) unit.delete(pair.to, found);
}

/** Puts a row that gives up a unique value before the row that takes it. */
function inUniqueOrder(entity: EntityModel, batch: readonly Difference[]): Difference[] {
  const valuesOf = (row: Row | undefined): string[] =>
    entity.uniques.flatMap((columns, index) =>
      !row || tupleOf(columns, row).includes(null)
        ? []
        : `${index} ${tupleId(columns, tupleOf(columns, row))}`,
    );
  const holders = new Map(
    batch.flatMap((each) => valuesOf(each.found).map((value) => [value, each] as const)),
  );
  const visited = new Set<Difference>();
  const ordered = new Set<Difference>();
  const stack = [...batch].reverse();
  for (let next = stack.at(-1); next; next = stack.at(-1)) {
    visited.add(next);
    const holder = valuesOf(next.wanted)
      .map((value) => holders.get(value))
      .find((other) => other && !visited.has(other));
    if (holder) stack.push(holder);
    else ordered.add(stack.pop() as Difference);
  }
  return [...ordered];
}

/** Reads the rows back before they commit, since a database may round a value without saying so. */
async function confirm(
  unit: UnitOfWork,
  pair: TablePair,
  batch: readonly Difference[],
): Promise<void> {
  const written = batch.flatMap(({ wanted }) => (wanted ? [wanted] : []));
  for (const rows of chunksOf(written, BATCH_ROWS, () => 1)) {
    const altered = await alteredAmong(unit, pair, rows);
    if (altered.length === 0) continue;
    // A column with ON UPDATE changes by itself, unless the statement sets it.
    for (const difference of altered) if (difference.found) write(unit, pair, difference);
    const [lasting] = await alteredAmong(unit, pair, rows);
    if (lasting) {
      throw new SetupError(
        `The table cannot hold a value as it is. ${describeDifference(pair, lasting)}`,
      );
    }
  }
}

async function alteredAmong(
  unit: UnitOfWork,
  pair: TablePair,
  rows: readonly Row[],
): Promise<Difference[]> {
  const stored = new Map(
    (await unit.readBack(pair.to, rows)).map((row) => [keyId(pair.to, row), row]),
  );
  return rows
    .map((wanted) => ({ wanted, found: stored.get(keyId(pair.to, wanted)) }))
    .filter(({ wanted, found }) => !found || differingColumns(pair, wanted, found).length > 0);
}

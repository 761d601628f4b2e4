import { createHash } from 'node:crypto';
import { SetupError } from '../../errors/setup-error';
import { counterOf } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { toJsonRow } from '../../model/values/json-form';
import { cannotMove, withShards } from '../state/shards';
import { entityOf } from '../structure/store-shape';
import { highestOf } from '../../stores/key-counters';
import { keyNames } from '../../stores/shape-names';
import { labelOf, ownPartsOf, type Table, type TableAddress } from '../structure/table';
import { copyCounter, highestKeyAmong } from './counters';
import type { Apply } from './reshape';
import { reuseTable } from './reuse-table';
import { firstDifference } from './row-differences';
import { allRows, hasRows, loadRows, settleCommits, withLastWriteColumn } from './rows';
import type { WorkingSchema } from './working-schema';

/**
 * Copies a table to another store and verifies the copy. The old table stays, marked as `left` so
 * that nothing serves it.
 */
export async function moveTable(
  workingSchema: WorkingSchema,
  from: TableAddress,
  store: string,
  applyToTarget: Apply,
): Promise<void> {
  const { stores, dryRun } = workingSchema;
  if (stores.named(from.store) === stores.named(store)) return;
  const to = { ...from, store };
  const source = await workingSchema.find(from);
  const earlier = await workingSchema.find(to);
  if (earlier && earlier.move !== 'left' && (!source || source.move === 'left')) {
    return workingSchema.replace({ ...earlier, move: undefined });
  }
  if (earlier && source?.move === 'left' && (await haveSameRows(workingSchema, source, earlier))) {
    // An earlier move onto a `left` table was interrupted between the two saves of `switchOver`.
    return workingSchema.replace({ ...earlier, move: undefined });
  }
  if (!source || source.move) {
    throw new SetupError(`There are no rows to move in ${labelOf(from)}.`);
  }
  const state = workingSchema.snapshot.stateOf(from.store);
  if ((await withShards(state, [from.name])).length > 0) {
    throw new SetupError(cannotMove(state, from.name));
  }
  if (earlier?.move === 'left') {
    // The table stays marked as `left` until the end. If it were marked as `arriving`, the run
    // after a failure would drop it as a partial copy.
    const reused = await reuseTable(workingSchema, source, earlier, applyToTarget);
    if (!dryRun) await copyCounterToReused(workingSchema, source, reused);
    return switchOver(workingSchema, source, reused);
  }
  if (earlier) {
    const isSpare =
      earlier.move ??
      (earlier.entity !== undefined && (dryRun || !(await hasRows(stores, earlier))));
    if (!isSpare) {
      throw new SetupError(`${labelOf(from)} cannot be moved: ${labelOf(to)} already exists.`);
    }
    await workingSchema.perform(earlier, { kind: 'drop', table: to }, { kind: 'dropTable' });
  }

  const target = arriving(source, store);
  // The table is recorded before it is created. Otherwise, after a crash in between, the next run
  // would take it for another program's table.
  workingSchema.replace(target);
  await workingSchema.save();
  await workingSchema.perform(
    target,
    { kind: 'create', table: to, definition: target },
    { kind: 'createTable' },
  );
  if (dryRun) workingSchema.log(`  Copy every row to ${labelOf(to)}, and compare the two tables.`);
  else await copy(workingSchema, source, target);
  await switchOver(workingSchema, source, target);
}

async function switchOver(
  workingSchema: WorkingSchema,
  source: Table,
  target: Table,
): Promise<void> {
  workingSchema.replace(target);
  workingSchema.replace({ ...source, move: 'left' });
  await workingSchema.save();
  workingSchema.replace({ ...target, move: undefined });
  await workingSchema.save();
}

async function haveSameRows(
  { coordinator }: WorkingSchema,
  source: Table,
  target: Table,
): Promise<boolean> {
  const from = entityOf(ownPartsOf(source));
  const to = entityOf(ownPartsOf(target));
  const shapeOf = ({ columns }: EntityModel): string =>
    String(columns.map(({ name, type }) => [name, type]).sort());
  return (
    shapeOf(from) === shapeOf(to) &&
    (await firstDifference(coordinator, { from, to })) === undefined
  );
}

async function copyCounterToReused(
  { stores, coordinator }: WorkingSchema,
  source: Table,
  target: Table,
): Promise<void> {
  const to = entityOf(target);
  if (!counterOf(to)) return;
  let highestKey = 0n;
  for await (const rows of allRows(coordinator, to, to.key)) {
    highestKey = highestOf(highestKey, highestKeyAmong(to, rows));
  }
  await copyCounter(stores, entityOf(source), to, highestKey);
}

function arriving(source: Table, store: string): Table {
  return {
    ...source,
    store,
    move: 'arriving',
    storedKey: undefined,
    keptTtl: undefined,
    columns: source.columns.map(({ kept, ...column }) => ({
      ...column,
      kept: kept?.precision === undefined ? undefined : { precision: kept.precision },
      // An unmapped column becomes nullable, because whatever filled it in the old database is not
      // copied.
      nullable: column.foreign && !keyNames(source).includes(column.name) ? true : column.nullable,
    })),
    indexes: source.indexes.map(({ columns, unique }) => ({ columns, unique })),
    references: [],
  };
}

async function copy(workingSchema: WorkingSchema, source: Table, target: Table): Promise<void> {
  const { stores, coordinator } = workingSchema;
  const from = entityOf(source);
  const to = entityOf(target);
  await settleCommits(stores, source);
  const sent = { count: 0, digest: 0n };
  let highestKey = 0n;
  for await (const rows of allRows(
    coordinator,
    withLastWriteColumn(from, workingSchema.snapshot),
  )) {
    await workingSchema.assertLocked();
    await loadRows(stores, to, rows);
    highestKey = highestOf(highestKey, highestKeyAmong(to, rows));
    if (source.ttl !== undefined) addTo(sent, from, rows);
  }
  const copied = await fingerprintOf(workingSchema, to);
  // The source is read again, so that a write during the copy shows as a difference. Expired rows
  // would show too, so a table with a TTL is compared with the rows that were sent.
  const original = source.ttl === undefined ? await fingerprintOf(workingSchema, from) : sent;
  if (copied.count !== original.count || copied.digest !== original.digest) {
    const difference = await firstDifference(coordinator, { from, to });
    throw new SetupError(
      `The copy of ${labelOf(source)} (${copied.count} rows) differs from the original (${original.count} rows), ` +
        `which is still the one in use. ${difference ?? 'It changed meanwhile.'} Stop whatever writes to it, or ` +
        'correct a value that the new table cannot hold, and run again.',
    );
  }
  await copyCounter(stores, from, to, highestKey);
  workingSchema.log(
    `  Copied and verified ${original.count} rows. The old ones stay in ${labelOf(source)}.`,
  );
}

/** A checksum of a table's rows that does not depend on their order. */
interface Fingerprint {
  count: number;
  digest: bigint;
}

async function fingerprintOf(
  { coordinator }: WorkingSchema,
  entity: EntityModel,
): Promise<Fingerprint> {
  const fingerprint = { count: 0, digest: 0n };
  for await (const rows of allRows(coordinator, entity)) addTo(fingerprint, entity, rows);
  return fingerprint;
}

function addTo(fingerprint: Fingerprint, entity: EntityModel, rows: readonly Row[]): void {
  for (const row of rows) {
    const hash = createHash('sha256').update(sortedJson(toJsonRow(entity, row)));
    fingerprint.digest += BigInt(`0x${hash.digest('hex')}`);
  }
  fingerprint.count += rows.length;
}

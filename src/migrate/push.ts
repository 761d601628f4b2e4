import { groupBy } from '../query/lists';
import { settleAll } from '../async/waiting';
import type { StoreSet } from '../stores/store-set';
import { applyOperation } from './apply/apply-operation';
import { adoptTables, withWorkingSchema } from './apply/open-working-schema';
import { WorkingSchema, type WorkOptions } from './apply/working-schema';
import { assertAllowed, chosen, type LossOptions } from './push-refusals';
import { assertRowsFit } from './row-checks';
import { describeOperation, type Operation } from './structure/operation';
import { describeChange, type Plan } from './structure/plan';
import { columnOf, sameTable } from './structure/table';
import { withSnapshot } from './with-snapshot';

/** The options of `migrations.push`. */
export interface PushOptions extends WorkOptions, LossOptions {}

/** What `migrations.push` did. */
export interface PushResult {
  /** A description of each change that was made, or would be made in a dry run. */
  readonly changes: string[];
  /** The tables, columns and indexes that the entities no longer use, and that were not dropped. */
  readonly leftAlone: string[];
}

/**
 * Brings the structure in line with the entities. If that would lose data it throws, having changed
 * nothing.
 */
export function pushStructure(stores: StoreSet, options: PushOptions = {}): Promise<PushResult> {
  return withSnapshot(stores, !options.dryRun, async (snapshot) => {
    const plan = snapshot.plan();
    const untouched = new WorkingSchema(snapshot, options);
    markUnused(untouched);
    const isSettled =
      chosen(plan, options).length + plan.obstacles.length + snapshot.unadopted().length === 0 &&
      snapshot.writable.every(
        (state) =>
          !state.missingOwn.length && !state.record?.underway && !untouched.isUnsaved(state),
      );
    if (!isSettled) {
      return withWorkingSchema(snapshot, options, (workingSchema) => push(workingSchema, options));
    }
    await assertAllowed(snapshot, plan, options);
    return resultOf(plan, options);
  });
}

function resultOf(plan: Plan, options: LossOptions): PushResult {
  const done = chosen(plan, options);
  const left = plan.changes.filter((change) => !done.includes(change) && change.loss);
  return {
    changes: done.map(({ operation }) => describeOperation(operation)),
    leftAlone: [...new Set(left.map(describeChange))],
  };
}

async function push(workingSchema: WorkingSchema, options: PushOptions): Promise<PushResult> {
  const { snapshot } = workingSchema;
  const plan = snapshot.plan();
  await assertAllowed(snapshot, plan, options);
  const operations = chosen(plan, options).map(({ operation }) => operation);
  if (
    !options.dryRun &&
    operations.some(({ kind }) => kind !== 'create' && kind !== 'addReference')
  ) {
    // A dry run finds the steps that a store cannot do, before anything has changed.
    const dryRunSchema = new WorkingSchema(snapshot, { dryRun: true });
    for (const operation of operations) await applyOperation(dryRunSchema, operation);
  }
  if (!options.dryRun) await assertRowsFit(snapshot, chosen(plan, options));
  await adoptTables(workingSchema);
  const applyInOrder = async (list: readonly Operation[]): Promise<void> => {
    for (const operation of list) await applyOperation(workingSchema, operation);
  };
  // Stores are changed in parallel, up to the first step that may involve two of them.
  const crossing = operations.findIndex(
    ({ kind }) => options.dryRun === true || kind === 'moveTo' || kind === 'addReference',
  );
  const apart = operations.slice(0, crossing < 0 ? undefined : crossing);
  await settleAll(
    [...groupBy(apart, ({ table }) => snapshot.databaseOf(table.store)).values()].map(applyInOrder),
  );
  await applyInOrder(operations.slice(apart.length));
  markUnused(workingSchema);
  return resultOf(plan, options);
}

/**
 * Marks the tables and columns that no entity uses, so that later pushes do not mistake them for
 * the old names of new ones.
 */
function markUnused(workingSchema: WorkingSchema): void {
  const { wanted, databaseOf } = workingSchema.snapshot;
  workingSchema.tables = workingSchema.tables.map((table) => {
    const used = wanted.find((each) => sameTable(each.table, table, databaseOf))?.table;
    const columns = table.columns.map((column) => ({
      ...column,
      unused: used && !columnOf(used, column.name) ? true : undefined,
    }));
    return { ...table, columns, unused: used ? undefined : true };
  });
}

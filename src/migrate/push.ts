import { Coordinator } from '../commit/coordinator';
import { groupBy } from '../query/lists';
import { allEnded } from '../commit/waiting';
import { SetupError } from '../errors/setup-error';
import type { StoreSet } from '../stores/store-set';
import { applyOperation, fillAdvice, lacksFill } from './apply/apply-operation';
import { adoptTables, createNamespaces, withWorkspace } from './apply/open-workspace';
import { hasRows } from './apply/rows';
import { Workspace, type WorkOptions } from './apply/workspace';
import { obstaclesToServing, unwritable } from './pending';
import { Survey } from './state/survey';
import { describeOperation, type Operation } from './structure/operation';
import { describeChange, type Change, type Plan } from './structure/plan';
import { columnOf, labelOf, sameTable, type Table, type TableAddress } from './structure/table';
import { migrationFiles } from './versions/files';

export interface LossOptions {
  /** Allows dropping and narrowing. */
  readonly allowDataLoss?: boolean;
  /** False says that what looks like a rename is not one. */
  readonly renames?: boolean;
}

export interface PushOptions extends WorkOptions, LossOptions {}

export interface PushResult {
  readonly changes: string[];
  /** What the entities no longer use, and was left as it is. */
  readonly leftAlone: string[];
}

/** Brings the structure in line with the entities. If that would lose data it throws, having changed nothing. */
export function pushStructure(stores: StoreSet, options: PushOptions = {}): Promise<PushResult> {
  return withSurvey(stores, !options.dryRun, async (survey) => {
    const plan = survey.plan();
    const untouched = new Workspace(survey, options);
    markUnused(untouched);
    const isSettled =
      chosen(plan, options).length + plan.obstacles.length + survey.unadopted().length === 0 &&
      survey.writable.every(
        (state) => !state.missingOwn.length && !state.record?.underway && !untouched.isUnsaved(state),
      );
    if (!isSettled) return withWorkspace(survey, options, (workspace) => push(workspace, options));
    await assertAllowed(survey, plan, options);
    return resultOf(plan, options);
  });
}

/** Why the entities cannot be served yet, a sentence each. `directory` has the migrations, which must all have run. */
export function pendingChanges(stores: StoreSet, directory?: string): Promise<string[]> {
  return withSurvey(stores, false, async (survey) => {
    const files = directory === undefined ? [] : await migrationFiles(directory);
    const waiting = files.filter((file) => !survey.history.entries.some(({ name }) => name === file.name));
    return [...waiting.map(({ name }) => `The migration ${name} has not run.`), ...obstaclesToServing(survey)];
  });
}

export async function withSurvey<T>(
  stores: StoreSet,
  create: boolean,
  work: (survey: Survey) => Promise<T>,
): Promise<T> {
  if (create) await createNamespaces(stores);
  const coordinator = new Coordinator(stores);
  try {
    return await work(await Survey.take(coordinator));
  } finally {
    await coordinator.close();
  }
}

function chosen(plan: Plan, { allowDataLoss }: LossOptions): Change[] {
  return plan.changes.filter(({ surplus }) => allowDataLoss === true || !surplus);
}

function resultOf(plan: Plan, options: LossOptions): PushResult {
  const done = chosen(plan, options);
  const left = plan.changes.filter((change) => !done.includes(change) && change.loss);
  return {
    changes: done.map(({ operation }) => describeOperation(operation)),
    leftAlone: [...new Set(left.map(describeChange))],
  };
}

async function push(workspace: Workspace, options: PushOptions): Promise<PushResult> {
  const { survey } = workspace;
  const plan = survey.plan();
  await assertAllowed(survey, plan, options);
  const operations = chosen(plan, options).map(({ operation }) => operation);
  if (!options.dryRun && operations.some(({ kind }) => kind !== 'create' && kind !== 'addReference')) {
    // A rehearsal finds what a store cannot do, before anything has changed.
    const rehearsal = new Workspace(survey, { dryRun: true });
    for (const operation of operations) await applyOperation(rehearsal, operation);
  }
  await adoptTables(workspace);
  const inTurn = async (list: readonly Operation[]): Promise<void> => {
    for (const operation of list) await applyOperation(workspace, operation);
  };
  // Up to the first step that may involve two stores, each goes at its own pace.
  const crossing = operations.findIndex(
    ({ kind }) => options.dryRun === true || kind === 'moveTo' || kind === 'addReference',
  );
  const apart = operations.slice(0, crossing < 0 ? undefined : crossing);
  await allEnded([...groupBy(apart, ({ table }) => survey.databaseOf(table.store)).values()].map(inTurn));
  await inTurn(operations.slice(apart.length));
  markUnused(workspace);
  return resultOf(plan, options);
}

/** What a push has left behind should not be taken for the old name of everything that is added later. */
function markUnused(workspace: Workspace): void {
  const { wanted, databaseOf } = workspace.survey;
  workspace.tables = workspace.tables.map((table) => {
    const used = wanted.find((each) => sameTable(each.table, table, databaseOf))?.table;
    const columns = table.columns.map((column) => ({
      ...column,
      unused: used && !columnOf(used, column.name) ? true : undefined,
    }));
    return { ...table, columns, unused: used ? undefined : true };
  });
}

async function assertAllowed(survey: Survey, plan: Plan, options: LossOptions): Promise<void> {
  const { allowDataLoss = false, renames = true } = options;
  const changes = chosen(plan, options);
  const found = survey.tables();
  const filled = async (address: TableAddress): Promise<Table | undefined> => {
    const origin = originOf(plan, address);
    const table = found.find((each) => sameTable(each, origin, survey.databaseOf));
    return table && (await hasRows(survey.stores, table)) ? table : undefined;
  };

  const losses = allowDataLoss ? [] : changes.flatMap(({ loss }) => loss ?? []);
  const isOwn = (table: Table, name: string): boolean => !columnOf(table, name)?.foreign;
  if (!allowDataLoss) losses.push(...unwritable(survey, plan, isOwn));
  const refusals = [...plan.obstacles, ...(allowDataLoss ? [] : survey.stranded())];
  for (const { table, advice, longGone } of renames ? plan.likelyRenames : []) {
    if (!longGone && (await filled(table)))
      refusals.push(`${advice} If not, run "storeweave migrate push --no-renames".`);
  }
  for (const { operation } of changes) {
    const needsRoom = operation.kind === 'moveTo' || (operation.kind === 'addColumn' && lacksFill(operation));
    const table = needsRoom ? await filled(operation.table) : undefined;
    if (table && operation.kind === 'addColumn') refusals.push(fillAdvice(table, operation.column));
    if (table && operation.kind === 'moveTo') {
      refusals.push(
        `${labelOf(table)} has rows, and its entity now names the store "${operation.store}". ` +
          'To copy them, run "storeweave migrate generate NAME" and then "storeweave migrate up".',
      );
    }
  }
  if (refusals.length + losses.length === 0) return;
  const lines = [...refusals, ...losses.map((loss) => `${loss}.`)].map((line) => `- ${line}`);
  const remedy = 'To drop or narrow, add --allow-data-loss to "storeweave migrate generate NAME" or to "migrate push".';
  const ending = losses.length > 0 ? [remedy] : [];
  throw new SetupError(['The structure was not changed, so that no data is lost:', ...lines, ...ending].join('\n'));
}

/** Where a table is now, given where the plan will have put it. */
function originOf(plan: Plan, address: TableAddress): TableAddress {
  return plan.changes.reduceRight(
    (later, { operation, undo }) => (sameTable(undo.table, later, plan.databaseOf) ? operation.table : later),
    address,
  );
}

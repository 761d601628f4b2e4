import { SetupError } from '../errors/setup-error';
import { fillAdvice, lacksFill } from './apply/apply-operation';
import { hasRows } from './apply/rows';
import { unwritable } from './pending';
import type { SchemaSnapshot } from './state/schema-snapshot';
import type { Operation } from './structure/operation';
import type { Change, Plan } from './structure/plan';
import {
  columnOf,
  labelOf,
  sameName,
  sameTable,
  type Table,
  type TableAddress,
} from './structure/table';

/** How `push` and `generate` treat changes that could lose data. */
export interface LossOptions {
  /**
   * Whether to allow dropping tables and columns, and narrowing types.
   *
   * @defaultValue false
   */
  readonly allowDataLoss?: boolean;
  /**
   * Whether to stop and ask for `oldName` when a change looks like a rename. With `false`, it is
   * treated as a drop and an addition.
   *
   * @defaultValue true
   */
  readonly renames?: boolean;
}

/** The changes that a push with these options makes. */
export function chosen(plan: Plan, { allowDataLoss }: LossOptions): Change[] {
  return plan.changes.filter(({ surplus }) => allowDataLoss === true || !surplus);
}

/** Throws, naming every reason, when a push would lose data or cannot be done. */
export async function assertAllowed(
  snapshot: SchemaSnapshot,
  plan: Plan,
  options: LossOptions,
): Promise<void> {
  const { allowDataLoss = false, renames = true } = options;
  const changes = chosen(plan, options);
  const found = snapshot.tables();
  const filled = async (address: TableAddress): Promise<Table | undefined> => {
    const origin = originOf(plan, address);
    const table = found.find((each) => sameTable(each, origin, snapshot.databaseOf));
    return table && (await hasRows(snapshot.stores, table)) ? table : undefined;
  };

  const losses = allowDataLoss ? [] : changes.flatMap(({ loss }) => loss ?? []);
  const isOwn = (table: Table, name: string): boolean => !columnOf(table, name)?.foreign;
  if (!allowDataLoss) losses.push(...unwritable(snapshot, plan, isOwn));
  const refusals = [...plan.obstacles, ...(allowDataLoss ? [] : snapshot.stranded())];
  for (const { table, advice, longGone } of renames ? plan.likelyRenames : []) {
    if (!longGone && (await filled(table))) {
      refusals.push(`${advice} If not, run "storeweave migrate push --no-renames".`);
    }
  }
  for (const { operation } of changes) {
    const needsEmptyTable =
      (operation.kind === 'moveTo' && !followsItsEnds(snapshot, operation)) ||
      (operation.kind === 'addColumn' && lacksFill(operation));
    const table = needsEmptyTable ? await filled(operation.table) : undefined;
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
  const remedy =
    'To drop or narrow, add --allow-data-loss to "storeweave migrate generate NAME" or to "migrate push".';
  const ending = losses.length > 0 ? [remedy] : [];
  throw new SetupError(
    ['The structure was not changed, so that no data is lost:', ...lines, ...ending].join('\n'),
  );
}

/**
 * Whether a link table moves only because one of its sides was renamed. It is stored with the side
 * whose name sorts first, so a rename can move it to the other side's store.
 */
function followsItsEnds(
  snapshot: SchemaSnapshot,
  { table, store }: Operation & { kind: 'moveTo' },
): boolean {
  const link = snapshot.wanted.find(
    (each) => each.entity.origin === 'link' && sameName(each.table, table),
  )?.entity;
  const homes = link?.references.map(({ target }) => snapshot.databaseOf(target.store)) ?? [];
  return homes[0] === snapshot.databaseOf(store) && homes[1] === snapshot.databaseOf(table.store);
}

/** Where a table is now, given where the plan will have put it. */
function originOf(plan: Plan, address: TableAddress): TableAddress {
  return plan.changes.reduceRight(
    (later, { operation, undo }) =>
      sameTable(undo.table, later, plan.databaseOf) ? operation.table : later,
    address,
  );
}

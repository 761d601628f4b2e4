import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import { keyNames, sameIndex } from '../../stores/shape-names';
import { typeName } from '../structure/column-change';
import { hasClustering, sameKeyColumns } from '../structure/key-order';
import { entityOf } from '../structure/store-shape';
import { columnOf, labelOf, type Column, type Table } from '../structure/table';
import { alignRows } from './align-rows';
import { loosen, tighten, type Apply } from './reshape';
import { firstDifference, type TablePair } from './row-differences';
import { settleCommits, withLastWriteColumn } from './rows';
import type { WorkingSchema } from './working-schema';

/**
 * Updates the table that an earlier move left behind to match `source`. It works in place, to
 * preserve whatever no entity maps.
 */
export async function reuseTable(
  workingSchema: WorkingSchema,
  source: Table,
  left: Table,
  apply: Apply,
): Promise<Table> {
  const refusal = (reason: string): SetupError =>
    new SetupError(
      `${labelOf(source)} cannot be moved onto ${labelOf(left)}, and is still the one in use. ${reason} ` +
        `Correct that and run again, or drop ${labelOf(left)} first if nothing in it is needed.`,
    );
  const current = await followKeyRenames(workingSchema, source, left, apply);
  const wanted = wantedShape(source, current);
  if (!(await loosen(apply, current, wanted))) throw refusal('The two tables have different keys.');

  if (workingSchema.dryRun) {
    workingSchema.log(
      `  Write the rows that differ to ${labelOf(left)}, and compare the two tables.`,
    );
  } else {
    await syncRows(workingSchema, source, await workingSchema.get(left)).catch((error: unknown) => {
      const isRefused = hasCode(error, 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION', 'BAD_USER_INPUT');
      throw error instanceof SetupError || isRefused ? refusal((error as Error).message) : error;
    });
  }
  await tighten(apply, await workingSchema.get(left), wanted);
  const table = await workingSchema.get(left);
  const columns = table.columns.map((column) => ({
    ...column,
    foreign: columnOf(wanted, column.name)?.foreign,
  }));
  return { ...table, columns, entity: source.entity };
}

/**
 * A key column cannot be dropped and added as the others are, so one that has a new name is
 * renamed.
 */
async function followKeyRenames(
  workingSchema: WorkingSchema,
  source: Table,
  left: Table,
  apply: Apply,
): Promise<Table> {
  const gone = keyNames(left).filter((name) => !columnOf(source, name));
  const added = keyNames(source).filter((name) => !columnOf(left, name));
  if (gone.length !== added.length) return left;
  const key = keyNames(left).map((name) => ({ column: added[gone.indexOf(name)] ?? name }));
  const isReordered = key.some(({ column }, index) => column !== source.key[index]?.column);
  if (
    !sameKeyColumns({ key }, source) ||
    (isReordered && (hasClustering(left) || hasClustering(source)))
  ) {
    return left;
  }
  for (const [index, from] of gone.entries()) {
    await apply({ kind: 'renameColumn', from, to: added[index] as string });
  }
  return workingSchema.get(left);
}

/** The structure of `source`, plus the unmapped columns and indexes that only `left` has. */
function wantedShape(source: Table, left: Table): Table {
  const columns = source.columns.map((column): Column => {
    if (!column.foreign) return { ...column, kept: undefined };
    return columnOf(left, column.name) ?? { ...column, kept: undefined, nullable: true };
  });
  const foreignIndexes = left.indexes.filter(({ foreign }) => foreign);
  const indexes = source.indexes
    .filter((index) => !foreignIndexes.some((other) => sameIndex(other, index)))
    .map((index) => ({ columns: index.columns, unique: index.unique }));
  return {
    ...source,
    columns: [
      ...columns,
      ...left.columns.filter(({ name, foreign }) => foreign && !columnOf(source, name)),
    ],
    indexes: [...indexes, ...foreignIndexes],
  };
}

async function syncRows(workingSchema: WorkingSchema, source: Table, target: Table): Promise<void> {
  for (const table of [source, target]) await settleCommits(workingSchema.stores, table);
  const shared = target.columns.filter((column) => {
    const other = columnOf(source, column.name);
    if (!other || typeName(other) === typeName(column)) return other !== undefined;
    workingSchema.log(
      `  "${column.name}" has no entity and another type in ${labelOf(target)}, so it stays as it is.`,
    );
    return false;
  });
  const names = shared.map(({ name }) => name);
  const filled = shared
    .filter((column) => isFilledByDatabase(target, column))
    .map(({ name }) => name);
  const pairOf = (columns: readonly string[]): TablePair => ({
    from: withLastWriteColumn(entityOf(only(source, columns)), workingSchema.snapshot),
    to: entityOf(only(target, columns)),
    filled,
  });

  // New rows go in without the columns that the database fills, for which the source may have
  // nothing.
  let written = await alignRows(
    workingSchema,
    pairOf(names.filter((name) => !filled.includes(name))),
  );
  if (filled.length > 0) written += await alignRows(workingSchema, pairOf(names));
  // Rows that expire meanwhile would show as a difference.
  const difference =
    source.ttl === undefined && (await firstDifference(workingSchema.coordinator, pairOf(names)));
  if (difference) {
    throw new SetupError(
      `The copy differs from the original. ${difference} Something may be writing to either.`,
    );
  }
  workingSchema.log(
    `  Kept ${labelOf(target)}, made ${written} changes to its rows, and verified them.`,
  );
}

function isFilledByDatabase(table: Table, column: Column): boolean {
  if (!column.foreign || column.nullable || keyNames(table).includes(column.name)) return false;
  return (
    column.default !== undefined ||
    column.kept?.computedDefault !== undefined ||
    column.generated === true
  );
}

function only(table: Table, names: readonly string[]): Table {
  return {
    ...table,
    columns: table.columns.filter(({ name }) => names.includes(name)),
    indexes: table.indexes.filter(({ columns }) => columns.every((name) => names.includes(name))),
  };
}

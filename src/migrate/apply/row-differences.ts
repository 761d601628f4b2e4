import type { Coordinator } from '../../unit/coordinator';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { keyId } from '../../model/values/identity';
import { toJsonValue } from '../../model/values/json-form';
import { columnOf } from '../structure/table';
import { pagesOf, withStoredRows } from './rows';

const MAX_SHOWN_LENGTH = 80;

/** Two tables with the same columns, of which `to` should have the rows of `from`. */
export interface TablePair {
  readonly from: EntityModel;
  readonly to: EntityModel;
  /** Columns that the database of `to` fills in. A null in `from` is not a difference there. */
  readonly filled?: readonly string[];
}

/** One row as it should be and as it is. A side is absent where there is no such row. */
export interface Difference {
  readonly wanted?: Row;
  readonly found?: Row;
}

export function differingColumns(
  { from, to, filled }: TablePair,
  wanted: Row,
  found: Row,
): ColumnModel[] {
  return to.columns.filter((column) => {
    const left = wanted[column.property];
    const right = found[column.property];
    if (left === null && filled?.includes(column.name)) return false;
    // If the source has only milliseconds, the other table's microseconds are not a difference.
    if (
      left instanceof Date &&
      right instanceof Date &&
      columnOf(from, column.name)?.precision !== 6
    ) {
      return left.getTime() !== right.getTime();
    }
    return !sameValue(column, left, right);
  });
}

/**
 * Yields rows to delete, then to update, then to insert, since each kind may free unique values for
 * the next.
 */
export async function* differences(
  coordinator: Coordinator,
  pair: TablePair,
): AsyncGenerator<Difference> {
  for await (const [found, wanted] of matched(coordinator, pair.to, pair.from)) {
    if (!wanted) yield { found };
  }
  let lacksRows = false;
  for await (const [wanted, found] of matched(coordinator, pair.from, pair.to)) {
    if (!found) lacksRows = true;
    else if (differingColumns(pair, wanted, found).length > 0) yield { wanted, found };
  }
  if (!lacksRows) return;
  for await (const [wanted, found] of matched(coordinator, pair.from, pair.to)) {
    if (!found) yield { wanted };
  }
}

/** Each row of one table, with the row that has its key in the other. */
async function* matched(
  coordinator: Coordinator,
  entity: EntityModel,
  other: EntityModel,
): AsyncGenerator<[Row, Row | undefined]> {
  for await (const { rows } of pagesOf(coordinator, entity)) {
    for await (const { part, found } of withStoredRows(coordinator, other, rows, (row) => row)) {
      for (const row of part) yield [row, found.get(keyId(other, row))];
    }
  }
}

/** Describes the first difference, if there is one. */
export async function firstDifference(
  coordinator: Coordinator,
  pair: TablePair,
): Promise<string | undefined> {
  for await (const difference of differences(coordinator, pair)) {
    return describeDifference(pair, difference);
  }
  return undefined;
}

export function describeDifference(pair: TablePair, { wanted, found }: Difference): string {
  const key = pair.to.key
    .map((column) => `${column.name} ${shown(column, (wanted ?? found) as Row)}`)
    .join(', ');
  if (!wanted || !found) {
    return `The row with ${key} is only in the ${wanted ? 'original' : 'copy'}.`;
  }
  const columns = differingColumns(pair, wanted, found).map(
    (column) =>
      `"${column.name}" is ${shown(column, wanted)} in the original and ${shown(column, found)} in the copy`,
  );
  return `In the row with ${key}, ${columns.join(', and ')}.`;
}

function shown(column: ColumnModel, row: Row): string {
  const text = JSON.stringify(toJsonValue(column, row[column.property]));
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}

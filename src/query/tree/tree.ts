import type { ColumnModel, DirectRelation, EntityModel, Row } from '../../model/model';
import type { Filter } from '../filter';
import { sizeOfRow } from '../memory/sizes';
import type { CallContext, OrderTerm } from '../reader';

/** Rows of one entity, and the rows that are related to each of them. */
export interface TreeQuery {
  readonly entity: EntityModel;
  readonly filter: Filter;
  /** The key breaks ties. Left out when any order will do. */
  readonly order?: readonly OrderTerm[];
  /** In a branch, `limit`, `offset` and `most` hold for each parent. */
  readonly limit?: number;
  readonly offset?: number;
  /** More rows than this fail the read. */
  readonly most?: number;
  /** Stored columns. Work is remembered by this very array, so give the same one each time. */
  readonly columns: readonly ColumnModel[];
  readonly branches: readonly Branch[];
}

export interface Branch extends TreeQuery {
  readonly relation: DirectRelation;
  /** Its place in each parent's `related`. */
  readonly slot: number;
  /** Its rows only lead to those of its one branch, which take their place. */
  readonly isLink?: boolean;
}

/** Several parents may share one. */
export interface TreeRow {
  readonly row: Row;
  readonly related: (readonly TreeRow[])[];
}

const TREE_ROW_BYTES = 160;

export const NO_ROWS: readonly TreeRow[] = [];

/** A store's way of reading a tree with one statement. */
export interface TreeReader {
  /** Without this, it is given only branches that have at most one row for a parent. */
  readonly nestsLists: boolean;
  /** Stops one row past `most`, and gives `undefined` when the whole tree has more than `maxRows`, or too many bytes. */
  read(query: TreeQuery, maxRows: number, context: CallContext): Promise<TreeRow[] | undefined>;
}

/** The memory that joined rows take, with all that is related to them. */
export function sizeOfTree(rows: readonly TreeRow[]): number {
  let bytes = 0;
  for (const { row, related } of rows) {
    bytes += TREE_ROW_BYTES + sizeOfRow(row);
    for (const list of related) if (list) bytes += sizeOfTree(list);
  }
  return bytes;
}

/** A bound on each list's rows that still shows when there are too many. */
export function rowsToRead({ limit, most }: TreeQuery): number | undefined {
  return limit ?? (most === undefined ? undefined : most + 1);
}

const widened = new WeakMap<object, WeakMap<object, readonly ColumnModel[]>>();

/** The same array for the same two arrays. */
export function withColumns(columns: readonly ColumnModel[], more: readonly ColumnModel[]): readonly ColumnModel[] {
  let known = widened.get(columns);
  if (!known) widened.set(columns, (known = new WeakMap()));
  let all = known.get(more);
  if (!all) known.set(more, (all = [...new Set([...columns, ...more])]));
  return all;
}

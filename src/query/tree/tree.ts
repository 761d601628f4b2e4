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
  /** In a branch, `limit`, `offset` and `maxListRows` hold for each parent. */
  readonly limit?: number;
  readonly offset?: number;
  /** More rows than this fail the read. */
  readonly maxListRows?: number;
  /** The stored columns to read. Caches are keyed by this array's identity, so reuse the array. */
  readonly columns: readonly ColumnModel[];
  readonly branches: readonly Branch[];
}

export interface Branch extends TreeQuery {
  readonly relation: DirectRelation;
  /** The branch's index in each parent's `related`. */
  readonly slot: number;
  /** Marks a link table, whose rows are replaced in the result by those of its only branch. */
  readonly isLink?: boolean;
}

/** A row with its related rows. Several parents may share the same `TreeRow`. */
export interface TreeRow {
  readonly row: Row;
  readonly related: (readonly TreeRow[])[];
}

const TREE_ROW_BYTES = 160;

export const NO_ROWS: readonly TreeRow[] = [];

/** A store's way of reading a tree with one statement. */
export interface TreeReader {
  /** Whether the reader can join to-many branches. If not, it receives only to-one branches. */
  readonly nestsLists: boolean;
  /**
   * Reads at most one row more than `maxListRows` for each list. Returns `undefined` if the whole
   * tree has more than `maxRows` rows, or too many bytes.
   */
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

/**
 * The limit for each list. It is one more than `maxListRows`, so that an overflow can be detected.
 */
export function rowsToRead({ limit, maxListRows }: TreeQuery): number | undefined {
  return limit ?? (maxListRows === undefined ? undefined : maxListRows + 1);
}

const widened = new WeakMap<object, WeakMap<object, readonly ColumnModel[]>>();

/** Returns the union of two column lists, memoized so that the same inputs yield the same array. */
export function withColumns(
  columns: readonly ColumnModel[],
  more: readonly ColumnModel[],
): readonly ColumnModel[] {
  let known = widened.get(columns);
  if (!known) {
    known = new WeakMap();
    widened.set(columns, known);
  }
  let all = known.get(more);
  if (!all) {
    all = [...new Set([...columns, ...more])];
    known.set(more, all);
  }
  return all;
}

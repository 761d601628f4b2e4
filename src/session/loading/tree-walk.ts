import type { ColumnModel, Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, oneOf } from '../../query/filter';
import type { Planner } from '../../query/planner';
import {
  NO_ROWS,
  withColumns,
  type Branch,
  type TreeQuery,
  type TreeRow,
} from '../../query/tree/tree';
import { treeTooLarge } from '../../query/tree/tree-read';
import type { BatchLoader } from './batch-loader';

/**
 * What a branch is loaded by: the values that one or more parents have in the relation's columns.
 */
interface ParentKey {
  readonly id: unknown;
  readonly tuple: unknown[];
  /** Its place in the batch. */
  readonly index: number;
}

const NO_BRANCHES: readonly Branch[] = [];

/**
 * One read of a tree. A store joins as much as it can, and each of the other edges, which include
 * all those between stores, is one dataloader batch.
 */
export class TreeWalk {
  private rowsLeft: number;

  constructor(
    private readonly planner: Planner,
    private readonly batchLoader: BatchLoader,
    /** The most rows that all the lists may hold together. */
    private readonly maxRows: number,
  ) {
    this.rowsLeft = maxRows;
  }

  async run(query: TreeQuery): Promise<TreeRow[]> {
    const { rows, joined } = await this.planner.treeTop(query, this.maxRows);
    this.count(query, rows);
    const rest = this.follow(query, joined, rows);
    if (rest) await rest;
    return rows;
  }

  /**
   * Fills in the branches of these rows. There is nothing to wait for when they were all joined.
   */
  private follow(
    query: TreeQuery,
    joined: TreeQuery | undefined,
    rows: readonly TreeRow[],
  ): Promise<unknown> | void {
    if (rows.length === 0) return;
    const waits: Promise<unknown>[] = [];
    for (const branch of query.branches) {
      const part = (joined?.branches ?? NO_BRANCHES).find(({ slot }) => slot === branch.slot);
      let rest: Promise<unknown> | void;
      try {
        rest = part ? this.followJoined(branch, part, rows) : this.loadBranch(branch, rows);
      } catch (error) {
        // Reads of earlier branches are under way, and their failures still need a handler.
        void Promise.allSettled(waits);
        throw error;
      }
      if (rest) waits.push(branch.isLink ? rest.then(() => skipLinks(branch, rows)) : rest);
      else if (branch.isLink) skipLinks(branch, rows);
    }
    if (waits.length > 0) return waits.length === 1 ? waits[0] : Promise.all(waits);
  }

  private followJoined(
    branch: Branch,
    joined: TreeQuery,
    parents: readonly TreeRow[],
  ): Promise<unknown> | void {
    const hasBranches = branch.branches.length > 0;
    if (!hasBranches && !branch.relation.many) return;
    const children: TreeRow[] = [];
    for (const { related } of parents) {
      const rows = related[branch.slot] as readonly TreeRow[];
      if (branch.relation.many) this.count(branch, rows);
      if (hasBranches) for (const row of rows) children.push(row);
    }
    return this.follow(branch, joined, children);
  }

  private async loadBranch(branch: Branch, parents: readonly TreeRow[]): Promise<void> {
    const { from } = branch.relation;
    const idOfParent = identifier(from);
    const keys = new Map<unknown, ParentKey>();
    const parentKeys = parents.map(({ row }) => {
      const id = idOfParent(row);
      if (id === null) return undefined;
      let key = keys.get(id);
      if (!key) {
        key = { id, tuple: tupleOf(from, row), index: keys.size };
        keys.set(id, key);
      }
      return key;
    });
    const lists = await this.batchLoader.loadAll([...keys.values()], (batch) =>
      this.readBranch(branch, batch),
    );
    parents.forEach(({ related }, index) => {
      const key = parentKeys[index];
      related[branch.slot] = key ? (lists[key.index] as TreeRow[]) : NO_ROWS;
    });
  }

  /**
   * Reads the rows for all the keys at once, and then their own branches. Returns a list for each
   * key.
   */
  private async readBranch(branch: Branch, keys: readonly ParentKey[]): Promise<TreeRow[][]> {
    const { planner, maxRows } = this;
    const { relation, limit, offset, maxListRows } = branch;
    const { to, many } = relation;
    const tuples = keys.map(({ tuple }) => tuple);
    const forAll = {
      ...branch,
      filter: and([oneOf(to, tuples), branch.filter]),
      columns: withColumns(branch.columns, to),
      maxListRows: maxListRows && this.boundFor(keys.length, maxListRows),
    };
    const isWindowed = limit !== undefined || offset !== undefined;
    const { rows, joined } = await (isWindowed
      ? planner.treeTop({ ...forAll, maxListRows }, maxRows, to)
      : planner.treeTop(many ? orderedByParent(forAll) : forAll, maxRows));
    if (!isWindowed && rows.length > (forAll.maxListRows ?? Infinity)) {
      throw treeTooLarge(branch.entity);
    }
    const lists = new Map<unknown, TreeRow[]>();
    for (const { id } of keys) lists.set(id, []);
    const idOfOwner = identifier(to);
    for (const child of rows) lists.get(idOfOwner(child.row))?.push(child);
    if (many) for (const list of lists.values()) this.count(branch, list);
    await this.follow(branch, joined, rows);
    return [...lists.values()];
  }

  /**
   * A limit on the rows of all parents together. The number of parents is rounded up to a power of
   * eight, because the limit is part of the SQL text, and each new text has to be prepared.
   */
  private boundFor(parents: number, maxPerParent: number): number {
    return Math.min(maxPerParent * 8 ** Math.ceil(Math.log2(parents) / 3), this.maxRows);
  }

  private count({ entity, maxListRows = Infinity }: TreeQuery, rows: readonly TreeRow[]): void {
    this.rowsLeft -= rows.length;
    if (rows.length > maxListRows || this.rowsLeft < 0) throw treeTooLarge(entity);
  }
}

/**
 * Orders by parent first, which keeps each list's order and lets the index on the parent serve it.
 */
function orderedByParent(branch: Branch): Branch {
  const { relation, order } = branch;
  if (!order) return branch;
  const within = order.filter(
    ({ path, column }) => path.length > 0 || !relation.to.includes(column),
  );
  return {
    ...branch,
    order: [...relation.to.map((column) => ({ path: [], column, descending: false })), ...within],
  };
}

/** What stands for a row's values of these columns in a `Map`; null when one of them is null. */
function identifier(columns: readonly ColumnModel[]): (row: Row) => unknown {
  const [{ property, type }] = columns as [ColumnModel];
  if (columns.length === 1 && typeOf({ type }).isPrimitive) return (row) => row[property];
  return (row) =>
    columns.some((column) => row[column.property] === null) ? null : idOf(columns, row);
}

/** Replaces the link rows of a many-to-many branch with the rows that they lead to. */
function skipLinks({ slot }: Branch, parents: readonly TreeRow[]): void {
  for (const { related } of parents) {
    related[slot] = (related[slot] as readonly TreeRow[]).flatMap(
      (link) => link.related[0] as readonly TreeRow[],
    );
  }
}

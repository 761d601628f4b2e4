import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, oneOf } from '../filter';
import type { Query } from '../query';
import type { CallContext, DataSource } from '../reader';
import { joinedPart } from './joins';
import { NO_ROWS, rowsToRead, sizeOfTree, withColumns, type Branch, type TreeQuery, type TreeRow } from './tree';

export interface TreeSource {
  readonly source: DataSource;
  readonly context: CallContext;
  rows(query: Query): Promise<Row[]>;
  readonly onBatch?: (size: number) => void;
  /** Told of each read that fails. */
  onFailure(entity: EntityModel, error: unknown): void;
}

/** Rows in hand, and the part of their tree that came with them. */
interface Fetched {
  readonly rows: TreeRow[];
  readonly joined?: TreeQuery;
}

const NO_BRANCHES: readonly Branch[] = [];
const COMPARED_AS_IS = new Set(['int', 'bigint', 'string', 'uuid']);

/** One read of a tree: joined as far as a store can, and from there with one read for each branch. */
export class TreeRead {
  private room: number;

  constructor(
    private readonly from: TreeSource,
    private readonly maxRows: number,
  ) {
    this.room = maxRows;
  }

  async run(query: TreeQuery): Promise<TreeRow[]> {
    const { rows, joined } = await this.fetch(query);
    this.count(query, rows);
    const rest = this.follow(query, joined, rows);
    if (rest) await rest;
    return rows;
  }

  private async fetch(query: TreeQuery, per?: readonly ColumnModel[]): Promise<Fetched> {
    const { source, context } = this.from;
    const { entity, filter, offset } = query;
    const reader = per ? undefined : source.treesOf?.(entity);
    const joined = reader && joinedPart(source, reader, query);
    try {
      if (joined) {
        const rows = await reader.read(joined, this.maxRows, context);
        if (!rows) throw tooLarge(entity);
        context.memory?.charge(sizeOfTree(rows));
        return { rows, joined };
      }
      const columns = query.branches.reduce((all, { relation }) => withColumns(all, relation.from), query.columns);
      const { order = [] } = query;
      const limit = rowsToRead(query);
      const anyOrder = !query.order;
      const rows = await this.from.rows({
        entity,
        filter,
        order,
        anyOrder,
        limit,
        offset,
        per,
        columns,
        valuesOnly: true,
        tooMany: this.maxRows + 1,
      });
      if (rows.length > this.maxRows) throw tooLarge(entity);
      return { rows: rows.map((row) => ({ row, related: [] })) };
    } catch (error) {
      this.from.onFailure(entity, error);
      throw error;
    }
  }

  /** Fills in the branches of these rows. There is nothing to wait for when they were all joined. */
  private follow(query: TreeQuery, joined: TreeQuery | undefined, rows: readonly TreeRow[]): Promise<unknown> | void {
    if (rows.length === 0) return;
    const waits: Promise<unknown>[] = [];
    for (const branch of query.branches) {
      const part = (joined?.branches ?? NO_BRANCHES).find(({ slot }) => slot === branch.slot);
      let rest: Promise<unknown> | void;
      try {
        rest = part ? this.followJoined(branch, part, rows) : this.batch(branch, rows);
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

  private followJoined(branch: Branch, joined: TreeQuery, parents: readonly TreeRow[]): Promise<unknown> | void {
    const goesOn = branch.branches.length > 0;
    if (!goesOn && !branch.relation.many) return;
    const children: TreeRow[] = [];
    for (const { related } of parents) {
      const rows = related[branch.slot] as readonly TreeRow[];
      if (branch.relation.many) this.count(branch, rows);
      if (goesOn) for (const row of rows) children.push(row);
    }
    return this.follow(branch, joined, children);
  }

  private async batch(branch: Branch, parents: readonly TreeRow[]): Promise<void> {
    const { relation, slot, limit, offset, most } = branch;
    const { from, to, many } = relation;
    const lists = new Map<unknown, TreeRow[]>();
    const tuples: unknown[][] = [];
    const [referred, owner] = [identifier(from), identifier(to)];
    for (const { row, related } of parents) {
      const id = referred(row);
      let list = id === null ? NO_ROWS : lists.get(id);
      if (!list) {
        lists.set(id, (list = []));
        tuples.push(tupleOf(from, row));
      }
      related[slot] = list;
    }
    if (tuples.length === 0) return;
    this.from.onBatch?.(tuples.length);
    const forAll = {
      ...branch,
      filter: and([oneOf(to, tuples), branch.filter]),
      columns: withColumns(branch.columns, to),
      most: most && this.boundFor(tuples.length, most),
    };
    const isWindowed = limit !== undefined || offset !== undefined;
    const { rows, joined } = await (isWindowed
      ? this.fetch({ ...forAll, most }, to)
      : this.fetch(many ? byParent(forAll) : forAll));
    if (!isWindowed && rows.length > (forAll.most ?? Infinity)) throw tooLarge(branch.entity);
    for (const child of rows) lists.get(owner(child.row))?.push(child);
    if (many) for (const list of lists.values()) this.count(branch, list);
    await this.follow(branch, joined, rows);
  }

  /** It takes few values, so that the statement's text does too. */
  private boundFor(parents: number, most: number): number {
    return Math.min(most * 8 ** Math.ceil(Math.log2(parents) / 3), this.maxRows);
  }

  private count({ entity, most = Infinity }: TreeQuery, rows: readonly TreeRow[]): void {
    this.room -= rows.length;
    if (rows.length > most || this.room < 0) throw tooLarge(entity);
  }
}

/** Each list keeps its order, and the index that finds the rows can give them in this one. */
function byParent(branch: Branch): Branch {
  const { relation, order } = branch;
  if (!order) return branch;
  const within = order.filter(({ path, column }) => path.length > 0 || !relation.to.includes(column));
  return { ...branch, order: [...relation.to.map((column) => ({ path: [], column, descending: false })), ...within] };
}

/** What stands for a row's values of these columns in a `Map`; null when one of them is null. */
function identifier(columns: readonly ColumnModel[]): (row: Row) => unknown {
  const [{ property, type }] = columns as [ColumnModel];
  if (columns.length === 1 && COMPARED_AS_IS.has(type)) return (row) => row[property];
  return (row) => (columns.some((column) => row[column.property] === null) ? null : idOf(columns, row));
}

function skipLinks({ slot }: Branch, parents: readonly TreeRow[]): void {
  for (const { related } of parents) {
    related[slot] = (related[slot] as readonly TreeRow[]).flatMap((link) => link.related[0] as readonly TreeRow[]);
  }
}

function tooLarge({ name, plural }: EntityModel): StoreweaveError {
  return new StoreweaveError('LIMIT_EXCEEDED', `There are too many ${plural} to read at once.`, { entity: name });
}

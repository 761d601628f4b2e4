import type { ColumnModel, EntityModel, RelationModel, Row } from '../../model/model';
import type { ListOptions } from '../../model/where';
import { and, sameAs } from '../../query/filter';
import type { Branch, TreeQuery, TreeRow } from '../../query/tree/tree';
import { parseKey } from '../keys';
import { instancesOf, type Entry } from '../tracking/entry';
import type { SessionState } from '../state';
import { filterFor, listRequest } from './list-request';
import { projectionFor } from './read-hints';
import { RelationQuery } from './relation-query';

/** What is wanted of some rows, whatever the caller and the options. */
export interface Shape {
  readonly entity: EntityModel;
  /** The stored columns behind all that is looked at. */
  readonly columns: readonly ColumnModel[];
  /** As in `ReadHints`, for when the rows become entities. */
  readonly instanceColumns?: readonly ColumnModel[];
  readonly branches: readonly BranchShape[];
}

export interface BranchShape extends Shape {
  readonly relation: RelationModel;
  /** What `readAhead` later finds these rows by. */
  readonly token: object;
}

export interface TreeRequest<Node extends Shape = Shape> {
  readonly shape: Node;
  /** Asks for one row, and not for a list. */
  readonly key?: Row;
  /** Called for the shape and each of its branches. */
  optionsOf(shape: Node): ListOptions<unknown>;
  readonly maxRows: number;
}

const NO_COLUMNS: readonly ColumnModel[] = [];

/**
 * Reads rows along with their relations, for a session that tracks nothing. The filters are those of the reads that it
 * replaces. It fails as a whole where they would fail in part, so its errors are not for callers.
 */
export class TreeReader {
  constructor(private readonly state: SessionState) {}

  /** Whether every column of the shape may be read in every row, which `rows` leaves unchecked. */
  isOpen({ entity, columns, branches }: Shape): boolean {
    const rules = this.state.policy.restricted(entity, 'read');
    return !rules.some(({ column }) => columns.includes(column)) && branches.every((branch) => this.isOpen(branch));
  }

  /** Each row's `related` follows the order of its shape's branches. */
  rows(request: TreeRequest, isWhole = false): Promise<TreeRow[]> {
    const { planner, settings } = this.state;
    return planner.tree(this.rootQuery(request, isWhole), request.maxRows, (size) =>
      settings.events.emit('batch', size),
    );
  }

  /** Entities under the column rules, which hold their related rows for `readAhead`. */
  async instances(request: TreeRequest): Promise<object[]> {
    return instancesOf(await this.adopt(request.shape, await this.rows(request, true)));
  }

  private async adopt({ entity, branches }: Shape, rows: readonly TreeRow[]): Promise<Entry[]> {
    const entries = await this.state.adopt(
      entity,
      rows.map(({ row }) => row),
    );
    const adoptBranch = async (branch: BranchShape, slot: number): Promise<void> => {
      const lists = rows.map(({ related }) => related[slot] as readonly TreeRow[]);
      const distinct = [...new Set(lists.flat())];
      const children = await this.adopt(branch, distinct);
      const instances = new Map(distinct.map((row, index) => [row, (children[index] as Entry).instance]));
      entries.forEach((entry, index) => {
        const related = (lists[index] as readonly TreeRow[]).map((row) => instances.get(row) as object);
        (entry.ahead ??= new Map()).set(branch.token, related);
      });
    };
    if (rows.length > 0) await Promise.all(branches.map(adoptBranch));
    return entries;
  }

  private columnsOf({ entity, columns, instanceColumns }: Shape, isWhole: boolean): readonly ColumnModel[] {
    return isWhole ? (projectionFor(this.state, entity, instanceColumns).columns ?? entity.columns) : columns;
  }

  private rootQuery(request: TreeRequest, isWhole: boolean): TreeQuery {
    const { state } = this;
    const { shape, key } = request;
    const { entity } = shape;
    const options = request.optionsOf(shape);
    const columns = this.columnsOf(shape, isWhole);
    const branches = this.branches(request, shape, isWhole);
    if (!key) return { entity, columns, branches, ...listRequest(state, entity, options) };
    const pinned = sameAs(entity.key, [parseKey(entity, key, state.policy.tenantFor(entity) ?? null)]);
    return { entity, columns, branches, filter: and([pinned, filterFor(state, entity, options)]), most: 1 };
  }

  private branches(request: TreeRequest, parent: Shape, isWhole: boolean): Branch[] {
    const { state } = this;
    const { policy } = state;
    return parent.branches.map((shape, slot): Branch => {
      const { entity, relation } = shape;
      const list = listRequest(state, entity, request.optionsOf(shape));
      const { step, filter, order } = new RelationQuery(state, relation, list.filter, list.order);
      for (const column of step.from) policy.assertReadable(column);
      const columns = this.columnsOf(shape, isWhole);
      const branches = this.branches(request, shape, isWhole);
      if (relation.kind !== 'manyToMany') {
        if (relation.many) return { entity, relation, slot, columns, branches, ...list, filter, order };
        return {
          entity,
          relation,
          slot,
          columns,
          branches,
          filter,
          order: relation.owning && !entity.readOnly ? undefined : order,
        };
      }
      const visible = policy.visible(entity, true);
      const target: Branch = { entity, relation: relation.fromLink, slot: 0, columns, branches, filter: visible };
      const link = { entity: step.target, relation: step, slot, columns: NO_COLUMNS, branches: [target], isLink: true };
      return { ...link, ...list, filter, order };
    });
  }
}

import type { ColumnModel, EntityModel, RelationModel, Row } from '../../model/model';
import type { ListOptions } from '../../model/where';
import { and, sameAs } from '../../query/filter';
import type { Branch, TreeQuery, TreeRow } from '../../query/tree/tree';
import { parseKey } from '../keys';
import { instancesOf, type Entry } from '../tracking/entry';
import type { LoadingParts } from './parts';
import { filterFor, listRequest } from './list-request';
import { projectionFor } from './read-hints';
import { RelationQuery } from './relation-query';
import { TreeWalk } from './tree-walk';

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
 * Reads rows along with their relations, for a session that tracks nothing. It applies the same
 * filters as the entity and relation loaders. An error that would fail one field there fails the
 * whole tree here, so a caller should fall back on those loaders instead of reporting it.
 */
export class TreeLoader {
  constructor(private readonly parts: LoadingParts) {}

  /** Whether every column of the shape may be read in every row, which `rows` leaves unchecked. */
  isOpen({ entity, columns, branches }: Shape): boolean {
    const rules = this.parts.policy.restricted(entity, 'read');
    return (
      !rules.some(({ column }) => columns.includes(column)) &&
      branches.every((branch) => this.isOpen(branch))
    );
  }

  /** Each row's `related` follows the order of its shape's branches. */
  rows(request: TreeRequest, asEntities = false): Promise<TreeRow[]> {
    const { state, batchLoader } = this.parts;
    return new TreeWalk(state.planner, batchLoader, request.maxRows).run(
      this.rootQuery(request, asEntities),
    );
  }

  /** Entities under the column rules, which hold their related rows for `readAhead`. */
  async instances(request: TreeRequest): Promise<object[]> {
    return instancesOf(await this.materialize(request.shape, await this.rows(request, true)));
  }

  private async materialize(
    { entity, branches }: Shape,
    rows: readonly TreeRow[],
  ): Promise<Entry[]> {
    const entries = await this.parts.materialize(
      entity,
      rows.map(({ row }) => row),
    );
    const materializeBranch = async (branch: BranchShape, slot: number): Promise<void> => {
      const lists = rows.map(({ related }) => related[slot] as readonly TreeRow[]);
      const distinct = [...new Set(lists.flat())];
      const children = await this.materialize(branch, distinct);
      const instances = new Map(
        distinct.map((row, index) => [row, (children[index] as Entry).instance]),
      );
      entries.forEach((entry, index) => {
        const related = (lists[index] as readonly TreeRow[]).map(
          (row) => instances.get(row) as object,
        );
        entry.prefetched ??= new Map();
        entry.prefetched.set(branch.token, related);
      });
    };
    if (rows.length > 0) await Promise.all(branches.map(materializeBranch));
    return entries;
  }

  private columnsOf(
    { entity, columns, instanceColumns }: Shape,
    asEntities: boolean,
  ): readonly ColumnModel[] {
    return asEntities
      ? (projectionFor(this.parts, entity, instanceColumns).columns ?? entity.columns)
      : columns;
  }

  private rootQuery(request: TreeRequest, asEntities: boolean): TreeQuery {
    const { parts } = this;
    const { shape, key } = request;
    const { entity } = shape;
    const options = request.optionsOf(shape);
    const columns = this.columnsOf(shape, asEntities);
    const branches = this.branches(request, shape, asEntities);
    if (!key) {
      const { filter, order, limit, offset, maxLength } = listRequest(parts, entity, options);
      return { entity, columns, branches, filter, order, limit, offset, maxListRows: maxLength };
    }
    const pinned = sameAs(entity.key, [
      parseKey(entity, key, parts.policy.tenantFor(entity) ?? null),
    ]);
    return {
      entity,
      columns,
      branches,
      filter: and([pinned, filterFor(parts, entity, options)]),
      maxListRows: 1,
    };
  }

  private branches(request: TreeRequest, parent: Shape, asEntities: boolean): Branch[] {
    const { parts } = this;
    const { policy } = parts;
    return parent.branches.map((shape, slot): Branch => {
      const { entity, relation } = shape;
      const list = listRequest(parts, entity, request.optionsOf(shape));
      const { step, filter, order } = new RelationQuery(parts, relation, list.filter, list.order);
      const bounds = { limit: list.limit, offset: list.offset, maxListRows: list.maxLength };
      for (const column of step.from) policy.assertReadable(column);
      const columns = this.columnsOf(shape, asEntities);
      const branches = this.branches(request, shape, asEntities);
      if (relation.kind !== 'manyToMany') {
        if (relation.many) {
          return { entity, relation, slot, columns, branches, ...bounds, filter, order };
        }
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
      const target: Branch = {
        entity,
        relation: relation.fromLink,
        slot: 0,
        columns,
        branches,
        filter: visible,
      };
      const link = {
        entity: step.target,
        relation: step,
        slot,
        columns: NO_COLUMNS,
        branches: [target],
        isLink: true,
      };
      return { ...link, ...bounds, filter, order };
    });
  }
}

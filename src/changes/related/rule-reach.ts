import type { ColumnModel, DirectRelation, EntityModel } from '../../model/model';
import { sourcesOf } from '../../query/derived';

/** Relations to follow, each with those to follow from its far end. */
export type Steps = Map<DirectRelation, Steps>;

/** What the read rules of some entities look at beyond their own rows. */
export class RuleReach {
  private readonly roots = new Map<EntityModel, Steps>();
  private readonly columns = new Map<EntityModel, Set<ColumnModel>>();

  /**
   * Adds a path such as `folder.owner`. A path that the model lacks is followed as far as it
   * exists.
   */
  add(root: EntityModel, path: string): void {
    let entity = root;
    let steps = stepsAt(this.roots, root);
    for (const name of path.split('.')) {
      const column = entity.column.get(name);
      if (column) this.need(sourcesOf(column));
      const relation = entity.relations.get(name);
      if (!relation) return;
      for (const step of relation.kind === 'manyToMany'
        ? [relation.toLink, relation.fromLink]
        : [relation]) {
        const { key, roles } = step.target;
        this.need([
          ...step.from,
          ...step.to,
          ...key,
          ...[roles.tenant, roles.deletedAt].filter((it) => it !== undefined),
        ]);
        steps = stepsAt(steps, step);
      }
      entity = relation.target;
    }
  }

  stepsFrom(entity: EntityModel): Steps | undefined {
    return this.roots.get(entity);
  }

  /** The columns of a related entity that are recorded. No others are copied to the feed. */
  columnsOf(entity: EntityModel): ColumnModel[] {
    return entity.columns.filter((column) => this.columns.get(entity)?.has(column));
  }

  private need(columns: readonly ColumnModel[]): void {
    for (const column of columns) {
      this.columns.set(
        column.entity,
        (this.columns.get(column.entity) ?? new Set<ColumnModel>()).add(column),
      );
    }
  }
}

function stepsAt<Key>(map: Map<Key, Steps>, key: Key): Steps {
  let steps = map.get(key);
  if (!steps) {
    steps = new Map() as Steps;
    map.set(key, steps);
  }
  return steps;
}

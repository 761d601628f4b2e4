import { groupBy } from '../../query/lists';
import type { ColumnModel, Reference } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { isEverything, not } from '../../query/filter';
import { missingParent, stillReferenced } from '../../stores/store-errors';
import { notDeleted } from '../access/policy';
import type { Entry } from '../tracking/entry';
import type { FlushParts } from './parts';
import type { Cascades } from './cascades';
import type { ChangeSetWriter } from './change-set-writer';
import { haveParents } from './write-checks';
import type { Write } from './write';

let lastDeletion = 0;

/** Hides rows and brings them back. Children that cannot be hidden are left as they are, so nothing is lost. */
export class SoftDeletes {
  constructor(
    private readonly parts: FlushParts,
    private readonly changeSetWriter: ChangeSetWriter,
    private readonly cascades: Cascades,
  ) {}

  async delete(roots: readonly Write[]): Promise<void> {
    const deleting = new Map(roots.map(({ entry, request }) => [entry, request]));
    const restricting: [Reference, Entry[]][] = [];
    await this.cascades.traverse([...deleting.keys()], async (reference, parents) => {
      const { entity, onDelete } = reference;
      if (onDelete !== 'restrict' && !followsSoftly(reference)) return [];
      const live = await this.cascades.childrenOf(reference, parents, notDeleted(entity));
      const children = live.filter((child) => !deleting.has(child));
      if (onDelete === 'restrict') restricting.push([reference, children]);
      else for (const child of children) deleting.set(child, undefined);
      return onDelete === 'restrict' ? [] : children;
    });
    await this.cascades.runBeforeDeletes(deleting.keys());
    // A restore knows the rows of one cascade by their time, so no two deletes share one.
    lastDeletion = Math.max(lastDeletion + 1, Date.now());
    const writes = [...deleting].map(([entry, request]) => ({ ...marking(entry, new Date(lastDeletion)), request }));
    await this.changeSetWriter.check(writes);
    for (const [reference, children] of restricting) {
      if (children.some((child) => !deleting.has(child))) throw stillReferenced(reference);
    }
    this.changeSetWriter.stage(writes);
  }

  async restore(roots: readonly Entry[]): Promise<void> {
    const revived = new Set(roots);
    await this.cascades.traverse(roots, async (reference, parents) => {
      if (!followsSoftly(reference)) return [];
      const times = new Map(parents.map((parent) => [parent.id, deletionTime(parent)]));
      const deleted = await this.cascades.childrenOf(reference, parents, not(notDeleted(reference.entity)));
      const children = deleted.filter(
        (child) => !revived.has(child) && deletionTime(child) === times.get(idOf(reference.from, child.row)),
      );
      for (const child of children) revived.add(child);
      return children;
    });
    // Parents first, since the rules of their children may look at them.
    for (const group of groupBy(revived, ({ entity }) => entity).values()) {
      await this.changeSetWriter.write(group.map((entry) => marking(entry, null)));
    }
    for (const [entity, group] of groupBy(roots, (entry) => entry.entity)) {
      await this.assertLiveParents(entity.references, group);
    }
  }

  private async assertLiveParents(references: readonly Reference[], children: readonly Entry[]): Promise<void> {
    const rows = children.map(({ row }) => row);
    for (const reference of references) {
      const live = notDeleted(reference.target);
      if (isEverything(live) || !['cascade', 'restrict'].includes(reference.onDelete)) continue;
      if (!(await haveParents(this.parts, reference, live, rows))) throw missingParent(reference);
    }
  }
}

function followsSoftly({ onDelete, entity }: Reference): boolean {
  return onDelete === 'cascade' && entity.roles.deletedAt !== undefined;
}

function deletionTime({ entity, row }: Entry): number | undefined {
  return (row[(entity.roles.deletedAt as ColumnModel).property] as Date | null)?.getTime();
}

function marking(entry: Entry, deletedAt: Date | null): Write {
  const { property } = entry.entity.roles.deletedAt as ColumnModel;
  return { kind: 'update', action: 'delete', entry, values: { [property]: deletedAt } };
}

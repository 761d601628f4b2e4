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

/**
 * Soft-deletes and restores rows. Children without `@DeletedAt` are left as they are, so nothing is
 * lost.
 */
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
      if (onDelete !== 'restrict' && !cascadesSoftly(reference)) return [];
      const live = await this.cascades.childrenOf(reference, parents, notDeleted(entity));
      const children = live.filter((child) => !deleting.has(child));
      if (onDelete === 'restrict') restricting.push([reference, children]);
      else for (const child of children) deleting.set(child, undefined);
      return onDelete === 'restrict' ? [] : children;
    });
    await this.cascades.runBeforeDeletes(deleting.keys());
    // A restore finds the rows of a cascade by their time of deletion, so each delete gets its own.
    lastDeletion = Math.max(lastDeletion + 1, Date.now());
    const writes = [...deleting].map(([entry, request]) => ({
      ...deletedAtWrite(entry, new Date(lastDeletion)),
      request,
    }));
    await this.changeSetWriter.check(writes);
    for (const [reference, children] of restricting) {
      if (children.some((child) => !deleting.has(child))) throw stillReferenced(reference);
    }
    this.changeSetWriter.stage(writes);
  }

  async restore(roots: readonly Entry[]): Promise<void> {
    const revived = new Set(roots);
    await this.cascades.traverse(roots, async (reference, parents) => {
      if (!cascadesSoftly(reference)) return [];
      const times = new Map(parents.map((parent) => [parent.id, deletionTime(parent)]));
      const deleted = await this.cascades.childrenOf(
        reference,
        parents,
        not(notDeleted(reference.entity)),
      );
      const children = deleted.filter(
        (child) =>
          !revived.has(child) && deletionTime(child) === times.get(idOf(reference.from, child.row)),
      );
      for (const child of children) revived.add(child);
      return children;
    });
    // Parents first, since the rules of their children may look at them.
    for (const group of groupBy(revived, ({ entity }) => entity).values()) {
      await this.changeSetWriter.write(group.map((entry) => deletedAtWrite(entry, null)));
    }
    for (const [entity, group] of groupBy(roots, (entry) => entry.entity)) {
      await this.assertLiveParents(entity.references, group);
    }
  }

  private async assertLiveParents(
    references: readonly Reference[],
    children: readonly Entry[],
  ): Promise<void> {
    const rows = children.map(({ row }) => row);
    for (const reference of references) {
      const live = notDeleted(reference.target);
      if (isEverything(live) || !['cascade', 'restrict'].includes(reference.onDelete)) continue;
      if (!(await haveParents(this.parts, reference, live, rows))) throw missingParent(reference);
    }
  }
}

function cascadesSoftly({ onDelete, entity }: Reference): boolean {
  return onDelete === 'cascade' && entity.roles.deletedAt !== undefined;
}

function deletionTime({ entity, row }: Entry): number | undefined {
  return (row[(entity.roles.deletedAt as ColumnModel).property] as Date | null)?.getTime();
}

function deletedAtWrite(entry: Entry, deletedAt: Date | null): Write {
  const { property } = entry.entity.roles.deletedAt as ColumnModel;
  return { kind: 'update', action: 'delete', entry, values: { [property]: deletedAt } };
}

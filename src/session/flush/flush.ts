import type { CheckScope, Violation } from '../../unit/writes/violations';
import { hasCode } from '../../errors/storeweave-error';
import { groupBy } from '../../query/lists';
import type { ColumnModel } from '../../model/model';
import { missingParent } from '../../stores/store-errors';
import { notFound } from '../errors';
import { loadAttached } from '../loading/reload';
import type { Entry } from '../tracking/entry';
import { withGeneratedKeys } from '../tracking/new-rows';
import { changesOf, isEdited, isModified } from '../tracking/snapshots';
import type { Changes } from '../types';
import type { FlushParts } from './parts';
import { Cascades, changesKey, userInstances } from './cascades';
import { retractViolation } from './refused-writes';
import { RelationWrites } from './relation-writes';
import { SoftDeletes } from './soft-deletes';
import { ChangeSetWriter } from './change-set-writer';
import { StagingUndo } from './staging-undo';
import { inWriteOrder } from './write-order';
import { insertOf, updateOf, type Write } from './write';

/** One pass that hands the session's pending changes to the unit of work. */
export class Flush {
  private readonly changeSetWriter: ChangeSetWriter;
  private readonly seenByHooks = new Set<Entry>();
  private readonly alterations = new Map<Entry, Changes>();
  /** Set while relation edits have been taken from the graph but not yet turned into row edits. */
  private relationsLost = false;

  constructor(
    private readonly parts: FlushParts,
    /** No read follows, so attached entities need not be loaded for its sake. */
    private readonly isLast: boolean,
    /**
     * The constraints to check against the stores. A flush that checks them is undone when it
     * breaks one.
     */
    private readonly scope?: CheckScope,
  ) {
    this.changeSetWriter = new ChangeSetWriter(parts, new Date(), scope && new StagingUndo(parts));
  }

  /** Whether a failure has left only part of the changes in the unit. */
  get isHalfDone(): boolean {
    return this.changeSetWriter.staged.length > 0 || this.relationsLost;
  }

  async run(): Promise<void> {
    const { identityMap, hooks } = this.parts;
    await hooks.run('beforeFlush', {});
    if (hooks.has('beforeFlush')) identityMap.detectChanges();
    do {
      await this.prepare();
    } while (await this.runBeforeHooks());

    const requests = new Map<Entry, Entry['request']>();
    const writes: Write[] = [];
    const restored: Entry[] = [];
    for (const entry of [...identityMap.dirty]) {
      requests.set(entry, entry.request);
      writes.push(...this.writesOf(entry));
      if (entry.request?.restore && entry.isSoftDeleted) restored.push(entry);
    }
    identityMap.dirty.clear();
    identityMap.hasRemovals = false;
    for (const entry of requests.keys()) entry.request = undefined;
    const { unit } = this.parts.state;
    const start = unit.writes.journal.position;
    let violation: Violation | undefined;
    if (this.scope) unit.writes.setSavepoint();
    try {
      await this.write(restored, writes);
      if (this.scope) violation = await unit.checks.firstViolation(this.scope);
      if (violation) throw violation.error;
    } catch (error) {
      if (hasCode(error, 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION')) this.undoStaging();
      for (const [entry, request] of requests) Object.assign(identityMap.markDirty(entry), request);
      identityMap.hasRemovals = true;
      if (violation && violation.position < start) retractViolation(this.parts, violation);
      throw error;
    } finally {
      unit.writes.releaseSavepoint();
    }
    if (this.parts.state.isExposed) {
      for (const entry of requests.keys()) this.parts.graph.fixUpRelations(entry);
    }
    if (!hooks.isEmpty) await this.runAfterHooks();
  }

  private undoStaging(): void {
    if (!this.parts.state.unit.writes.rollBackToSavepoint()) return;
    this.changeSetWriter.undo?.undo();
    this.changeSetWriter.staged.length = 0;
  }

  private async prepare(): Promise<void> {
    const { graph } = this.parts;
    await this.completeAttached();
    await this.assignKeys();
    if (graph.needsReads) {
      this.relationsLost = true;
      await new RelationWrites(this.parts).apply();
      this.relationsLost = false;
      await this.assignKeys();
    }
    graph.editsByParent.clear();
  }

  private async assignKeys(): Promise<void> {
    const { identityMap, graph } = this.parts;
    const { unit } = this.parts.state;
    const added = new Map<ColumnModel, Entry[]>();
    for (const entry of identityMap.dirty) {
      const column =
        entry.status === 'added' && entry.entity.key.find(({ generated }) => generated);
      if (!column) continue;
      const entries = added.get(column);
      if (entries) entries.push(entry);
      else added.set(column, [entry]);
    }
    const draw = async ([column, entries]: [ColumnModel, Entry[]]): Promise<void> => {
      const supplied = entries.map((entry) => entry.get(column));
      const keys = await withGeneratedKeys(unit, column, supplied);
      entries.forEach((entry, index) => {
        if (supplied[index] != null) return;
        entry.set(column, keys[index]);
        identityMap.markDirty(entry).generated = entry.get(column);
      });
    };
    if (added.size > 0) await Promise.all([...added].map(draw));
    for (const entry of identityMap.dirty) if (entry.request?.children) graph.followNewKey(entry);
    for (const entry of identityMap.dirty) if (entry.parents) graph.resolveParents(entry);
  }

  /**
   * Rules, versions, hooks and cascades all need the stored row of an entity that was attached
   * without a read.
   */
  private async completeAttached(): Promise<void> {
    const { dirty } = this.parts.identityMap;
    const attached = [...dirty].filter((entry) => entry.partial);
    if (attached.length > 0 && !this.needsNoRows(attached)) {
      await loadAttached(this.parts, attached);
    }
    for (const entry of attached) {
      if (entry.isSoftDeleted && !entry.request?.restore && !entry.request?.hard) {
        throw notFound(entry.entity);
      }
    }
    for (const entry of dirty) this.parts.tracker.expectVersion(entry, entry.request?.ifVersion);
  }

  private needsNoRows(attached: readonly Entry[]): boolean {
    const { identityMap, policy, hooks, graph } = this.parts;
    const isPlain = ({ entity: { roles }, request }: Entry): boolean =>
      !roles.version && !roles.deletedAt && !roles.tenant && !request?.scope;
    const keepsKey = (entry: Entry): boolean =>
      entry.status === 'added' || !entry.entity.key.some((column) => isEdited(entry, column));
    const readsNothing =
      !identityMap.hasRemovals && !graph.hasEdits && [...identityMap.dirty].every(keepsKey);
    return (
      this.isLast && policy.trusted && hooks.isEmpty && readsNothing && attached.every(isPlain)
    );
  }

  /**
   * Calls the "before" hooks for what they have not seen yet. True when they may have changed more.
   */
  private async runBeforeHooks(): Promise<boolean> {
    const { identityMap, hooks, graph } = this.parts;
    if (hooks.isEmpty) return graph.hasEdits;
    const fresh = [...identityMap.dirty].filter(
      (entry) => !this.seenByHooks.has(entry) && entry.entity.origin === 'user',
    );
    const added = fresh.filter(({ status }) => status === 'added');
    const altered = fresh.filter((entry) => entry.status === 'stored' && isModified(entry));
    if (added.length + altered.length === 0) return graph.hasEdits;
    for (const entry of [...added, ...altered]) this.seenByHooks.add(entry);
    if (added.length > 0) await hooks.run('beforeInserts', { entities: userInstances(added) });
    for (const entry of altered) {
      await hooks.run('beforeAlter', { entity: entry.instance, changes: changesOf(entry) });
    }
    if (altered.length > 0) await hooks.run('beforeUpdates', { entities: userInstances(altered) });
    for (const entry of altered) this.alterations.set(entry, changesOf(entry));
    if (this.parts.state.isExposed) identityMap.detectChanges();
    return true;
  }

  private writesOf(entry: Entry): Write[] {
    const { status, request } = entry;
    const hard = status === 'removed' && request?.hard;
    const orphaned = hard ? undefined : entry.parents?.keys().next().value;
    if (orphaned) {
      const parent = entry.parents?.get(orphaned) as Entry;
      // If the parent lacks a key because it is invalid, its own error is the clearer one.
      if (parent.status === 'added') insertOf(this.parts, parent, this.changeSetWriter.now);
      throw missingParent(orphaned);
    }
    if (status === 'added') return [insertOf(this.parts, entry, this.changeSetWriter.now)];
    if (hard) return [{ kind: 'delete', action: 'delete', entry, values: {}, request }];
    const update =
      status === 'stored' || status === 'removed' ? updateOf(this.parts, entry) : undefined;
    const softDelete: Write[] =
      status === 'removed'
        ? [{ kind: 'update', action: 'delete', entry, values: {}, request }]
        : [];
    return update ? [update, ...softDelete] : softDelete;
  }

  private async write(restored: readonly Entry[], writes: readonly Write[]): Promise<void> {
    const { parts, changeSetWriter } = this;
    const cascades = new Cascades(parts, changeSetWriter);
    const softDeletes = new SoftDeletes(parts, changeSetWriter, cascades);
    if (restored.length > 0) await softDeletes.restore(restored);
    for (const wave of inWriteOrder(writes)) {
      const live = wave.filter(({ entry }) => entry.status !== 'deleted');
      if (live[0]?.action !== 'delete') {
        const grouped = byEntity(live);
        await changeSetWriter.write(
          live.some(changesKey) ? [...grouped, ...(await cascades.followKeys(live))] : grouped,
        );
        continue;
      }
      const hard = live.filter(({ kind }) => kind === 'delete');
      if (hard.length > 0) await cascades.delete(hard);
      const soft = live.filter(
        ({ kind, entry }) => kind === 'update' && entry.status !== 'deleted',
      );
      if (soft.length > 0) await softDeletes.delete(soft);
    }
    changeSetWriter.closeCycles();
  }

  /** The entities that were deleted, softly or not, cascades included. */
  get deleted(): Entry[] {
    return this.changeSetWriter.staged
      .filter(({ action, entry }) => action === 'delete' && entry.isGone)
      .map(({ entry }) => entry);
  }

  private async runAfterHooks(): Promise<void> {
    const { hooks } = this.parts;
    const written = (wanted: (write: Write) => boolean): object[] =>
      userInstances(new Set(this.changeSetWriter.staged.filter(wanted).map(({ entry }) => entry)));
    const batches = {
      afterInserts: written(({ kind }) => kind === 'insert'),
      afterUpdates: written(
        ({ kind, action, entry }) => kind === 'update' && (action === 'update' || !entry.isGone),
      ),
      afterDeletes: userInstances(this.deleted),
    };
    for (const [entry, changes] of this.alterations) {
      await hooks.run('afterAlter', { entity: entry.instance, changes });
    }
    for (const [name, entities] of Object.entries(batches)) {
      if (entities.length > 0) await hooks.run(name as keyof typeof batches, { entities });
    }
    await hooks.run('afterFlush', {});
  }
}

/** Neighbouring writes of one entity can share a statement. */
function byEntity(writes: Write[]): Write[] {
  const first = writes[0]?.entry.entity;
  if (writes.every(({ entry }) => entry.entity === first)) return writes;
  return [...groupBy(writes, ({ entry }) => entry.entity).values()].flat();
}

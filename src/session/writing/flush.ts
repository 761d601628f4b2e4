import type { CheckScope, Violation } from '../../unit/writes/violations';
import { hasCode } from '../../errors/storeweave-error';
import { groupBy } from '../../query/lists';
import type { ColumnModel } from '../../model/model';
import { missingParent } from '../../stores/store-errors';
import type { Changes } from '../hooks';
import { notFound } from '../refusals';
import type { Entry } from '../tracking/entry';
import { changesOf, isEdited, isModified } from '../tracking/snapshots';
import type { SessionState } from '../state';
import { Cascades, changesKey, usersInstances } from './cascades';
import { takeBack } from './refused-writes';
import { RelationWrites } from './relation-writes';
import { SoftDeletes } from './soft-deletes';
import { ChangeSetWriter } from './change-set-writer';
import { StagingUndo } from './staging-undo';
import { inWriteOrder } from './write-order';
import { insertOf, updateOf, type Write } from './write';

/** One pass that hands the session's pending changes to the unit of work. */
export class Flush {
  private readonly changeSetWriter: ChangeSetWriter;
  private readonly announced = new Set<Entry>();
  private readonly alterations = new Map<Entry, Changes>();
  private relationsLost = false;

  constructor(
    private readonly state: SessionState,
    /** No read follows, so rows that were attached need not be made whole. */
    private readonly isLast: boolean,
    /** The constraints to check against the stores. A flush that checks them is undone when it breaks one. */
    private readonly scope?: CheckScope,
  ) {
    this.changeSetWriter = new ChangeSetWriter(state, new Date(), scope && new StagingUndo(state));
  }

  /** Whether a failure has left only part of the changes in the unit. */
  get isHalfDone(): boolean {
    return this.changeSetWriter.staged.length > 0 || this.relationsLost;
  }

  async run(): Promise<void> {
    const { identityMap, hooks } = this.state;
    await hooks.run('beforeFlush', {});
    if (hooks.has('beforeFlush')) identityMap.touchModified();
    do await this.prepare();
    while (await this.announce());

    const requests = new Map<Entry, Entry['request']>();
    const [writes, restored]: [Write[], Entry[]] = [[], []];
    for (const entry of [...identityMap.touched]) {
      requests.set(entry, entry.request);
      writes.push(...this.writesOf(entry));
      if (entry.request?.restore && entry.isSoftDeleted) restored.push(entry);
    }
    identityMap.touched.clear();
    identityMap.hasRemovals = false;
    for (const entry of requests.keys()) entry.request = undefined;
    const { unit } = this.state;
    const start = unit.writes.journal.position;
    let violation: Violation | undefined;
    if (this.scope) unit.writes.setSavepoint();
    try {
      await this.write(restored, writes);
      if (this.scope) violation = await unit.checks.firstViolation(this.scope);
      if (violation) throw violation.error;
    } catch (error) {
      if (hasCode(error, 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION')) this.undoStaging();
      for (const [entry, request] of requests) Object.assign(identityMap.touch(entry), request);
      identityMap.hasRemovals = true;
      if (violation && violation.position < start) takeBack(this.state, violation);
      throw error;
    } finally {
      unit.writes.releaseSavepoint();
    }
    if (this.state.exposed) for (const entry of requests.keys()) this.state.graph.keepInStep(entry);
    if (!hooks.isEmpty) await this.report();
  }

  private undoStaging(): void {
    if (!this.state.unit.writes.rollBackToSavepoint()) return;
    this.changeSetWriter.undo?.undo();
    this.changeSetWriter.staged.length = 0;
  }

  private async prepare(): Promise<void> {
    const { graph } = this.state;
    await this.completeAttached();
    await this.giveKeys();
    if (graph.needsReads) {
      this.relationsLost = true;
      await new RelationWrites(this.state).apply();
      this.relationsLost = false;
      await this.giveKeys();
    }
    graph.editsByParent.clear();
  }

  private async giveKeys(): Promise<void> {
    const { identityMap, graph, unit } = this.state;
    const added = new Map<ColumnModel, Entry[]>();
    for (const entry of identityMap.touched) {
      const column = entry.status === 'added' && entry.entity.key.find(({ generated }) => generated);
      if (column && !added.get(column)?.push(entry)) added.set(column, [entry]);
    }
    const draw = async ([column, entries]: [ColumnModel, Entry[]]): Promise<void> => {
      const group = entries.filter((entry) => entry.get(column) == null);
      const own = entries.map((entry) => entry.get(column)).filter((key) => key != null);
      const keys = await unit.nextKeys(column.entity, group.length, own);
      group.forEach((entry, index) => {
        entry.set(column, column.type === 'int' ? Number(keys[index]) : keys[index]);
        identityMap.touch(entry).generated = entry.get(column);
      });
    };
    if (added.size > 0) await Promise.all([...added].map(draw));
    for (const entry of identityMap.touched) if (entry.request?.children) graph.followNewKey(entry);
    for (const entry of identityMap.touched) if (entry.parents) graph.resolveParents(entry);
  }

  /** Rules, versions, hooks and cascades all need the stored row of an entity that was attached without a read. */
  private async completeAttached(): Promise<void> {
    const { touched } = this.state.identityMap;
    const attached = [...touched].filter((entry) => entry.partial);
    if (attached.length > 0 && !this.needsNoRows(attached)) await this.state.merger.complete(attached);
    for (const entry of attached) {
      if (entry.isSoftDeleted && !entry.request?.restore && !entry.request?.hard) throw notFound(entry.entity);
    }
    for (const entry of touched) this.state.editor.expectVersion(entry, entry.request?.ifVersion);
  }

  private needsNoRows(attached: readonly Entry[]): boolean {
    const { identityMap, policy, hooks, graph } = this.state;
    const isPlain = ({ entity: { roles }, request }: Entry): boolean =>
      !roles.version && !roles.deletedAt && !roles.tenant && !request?.scope;
    const keepsKey = (entry: Entry): boolean =>
      entry.status === 'added' || !entry.entity.key.some((column) => isEdited(entry, column));
    const readsNothing = !identityMap.hasRemovals && !graph.hasEdits && [...identityMap.touched].every(keepsKey);
    return this.isLast && policy.trusted && hooks.isEmpty && readsNothing && attached.every(isPlain);
  }

  /** Calls the "before" hooks for what they have not seen yet. True when they may have changed more. */
  private async announce(): Promise<boolean> {
    const { identityMap, hooks, graph } = this.state;
    if (hooks.isEmpty) return graph.hasEdits;
    const fresh = [...identityMap.touched].filter(
      (entry) => !this.announced.has(entry) && entry.entity.origin === 'user',
    );
    const added = fresh.filter(({ status }) => status === 'added');
    const altered = fresh.filter((entry) => entry.status === 'stored' && isModified(entry));
    if (added.length + altered.length === 0) return graph.hasEdits;
    for (const entry of [...added, ...altered]) this.announced.add(entry);
    if (added.length > 0) await hooks.run('beforeInserts', { entities: usersInstances(added) });
    for (const entry of altered) await hooks.run('beforeAlter', { entity: entry.instance, changes: changesOf(entry) });
    if (altered.length > 0) await hooks.run('beforeUpdates', { entities: usersInstances(altered) });
    for (const entry of altered) this.alterations.set(entry, changesOf(entry));
    if (this.state.exposed) identityMap.touchModified();
    return true;
  }

  private writesOf(entry: Entry): Write[] {
    const { status, request } = entry;
    const hard = status === 'removed' && request?.hard;
    const orphaned = hard ? undefined : entry.parents?.keys().next().value;
    if (orphaned) {
      const parent = entry.parents?.get(orphaned) as Entry;
      // A parent with no key that is still to be saved has the clearer error.
      if (parent.status === 'added') insertOf(this.state, parent, this.changeSetWriter.now);
      throw missingParent(orphaned);
    }
    if (status === 'added') return [insertOf(this.state, entry, this.changeSetWriter.now)];
    if (hard) return [{ kind: 'delete', action: 'delete', entry, values: {}, request }];
    const update = status === 'stored' || status === 'removed' ? updateOf(this.state, entry) : undefined;
    const hiding: Write[] =
      status === 'removed' ? [{ kind: 'update', action: 'delete', entry, values: {}, request }] : [];
    return update ? [update, ...hiding] : hiding;
  }

  private async write(restored: readonly Entry[], writes: readonly Write[]): Promise<void> {
    const { state, changeSetWriter } = this;
    const cascades = new Cascades(state, changeSetWriter);
    const softDeletes = new SoftDeletes(state, changeSetWriter, cascades);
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
      const soft = live.filter(({ kind, entry }) => kind === 'update' && entry.status !== 'deleted');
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

  private async report(): Promise<void> {
    const { hooks } = this.state;
    const written = (wanted: (write: Write) => boolean): object[] =>
      usersInstances(new Set(this.changeSetWriter.staged.filter(wanted).map(({ entry }) => entry)));
    const batches = {
      afterInserts: written(({ kind }) => kind === 'insert'),
      afterUpdates: written(({ kind, action, entry }) => kind === 'update' && (action === 'update' || !entry.isGone)),
      afterDeletes: usersInstances(this.deleted),
    };
    for (const [entry, changes] of this.alterations) await hooks.run('afterAlter', { entity: entry.instance, changes });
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

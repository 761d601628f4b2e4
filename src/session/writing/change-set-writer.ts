import { groupBy } from '../../query/lists';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId, pick } from '../../model/values/identity';
import { hiddenColumns } from '../access/row-tests';
import { NONE_HIDDEN } from '../tracking/entry';

import { editedColumns, showRow } from '../tracking/snapshots';
import type { SessionState } from '../state';
import type { StagingUndo } from './staging-undo';
import { WriteChecks } from './write-checks';
import { changesOf, rowAfter, stampOf, type Write } from './write';

/** The one way into the unit of work: checks writes, stamps them, hands them over and updates their entries. */
export class ChangeSetWriter {
  readonly staged: Write[] = [];
  private readonly hidden = new Map<Write, readonly ColumnModel[]>();
  private readonly guards = new Map<Write, readonly ColumnModel[]>();

  constructor(
    private readonly state: SessionState,
    readonly now: Date,
    /** Only for a flush that may have to be undone. */
    readonly undo?: StagingUndo,
  ) {}

  async write(writes: readonly Write[]): Promise<void> {
    await this.check(writes);
    this.stage(writes);
  }

  async check(writes: readonly Write[]): Promise<void> {
    const needed: [EntityModel, Write[]][] = [];
    for (const [entity, group] of groupBy(writes, ({ entry }) => entry.entity)) {
      if (entity.roles.version || !new WriteChecks(this.state, entity).isNeedless(group)) needed.push([entity, group]);
    }
    if (needed.length > 0) await Promise.all(needed.map(([entity, group]) => this.checkEntity(entity, group)));
  }

  /** Takes checked writes, in the order that they must be made. */
  stage(writes: readonly Write[]): void {
    for (const write of writes) {
      const { kind, entry, values, request } = write;
      if (kind === 'update' && Object.keys(values).length === 0 && !request?.force) continue;
      const guard = [...(this.guards.get(write) ?? []), ...(request?.guard ?? [])];
      const [before, after] = [entry.row, kind === 'delete' ? undefined : this.stamped(write)];
      this.staged.push(write);
      this.state.epoch++;
      if (!after) this.state.unit.delete(entry.entity, before, guard);
      else if (kind === 'insert')
        this.state.unit.insert(entry.entity, without(write.postponed, after), hasNewKey(write));
      else this.state.unit.update(entry.entity, before, without(write.postponed, values), guard);
      this.undo?.remember(entry);
      this.settle(write, after);
      this.undo?.noteShown(entry);
    }
  }

  /** Writes the references that were left out to open a cycle. */
  closeCycles(): void {
    for (const { entry, postponed } of this.staged) {
      if (!postponed || entry.status === 'deleted') continue;
      this.state.unit.update(entry.entity, without(postponed, entry.row), pick(postponed, entry.row));
    }
  }

  private async checkEntity(entity: EntityModel, writes: readonly Write[]): Promise<void> {
    const checks = new WriteChecks(this.state, entity);
    await checks.check(writes);
    for (const [action, group] of groupBy(writes, (write) => write.action)) {
      const guard = action === 'create' ? [] : checks.guard(action);
      if (guard.length > 0) for (const write of group) this.guards.set(write, guard);
    }
    if (this.state.policy.restricted(entity, 'read').length === 0) return;
    const kept = writes.filter(({ action }) => action !== 'delete');
    const hidden = await hiddenColumns(this.state, entity, writes.map(rowAfter), changesOf(entity, kept));
    writes.forEach((write, index) => this.hidden.set(write, hidden[index] ?? NONE_HIDDEN));
  }

  private stamped(write: Write): Row {
    const { kind, entry, values } = write;
    const { version, updatedAt, updatedBy } = entry.entity.roles;
    for (const column of kind === 'update' ? [version, updatedAt, updatedBy] : []) {
      if (!column || values[column.property] !== undefined) continue;
      values[column.property] =
        column === version
          ? Number(entry.row[column.property] ?? 0) + 1
          : stampOf(column, this.now, this.state.policy.context.user?.sub);
    }
    return rowAfter(write);
  }

  private settle(write: Write, after: Row | undefined): void {
    const { identityMap } = this.state;
    const { kind, entry, given } = write;
    if (entry.original === undefined) entry.original = kind === 'insert' ? null : entry.row;
    identityMap.written.add(entry);
    if (!after) {
      entry.status = 'deleted';
      return identityMap.file(entry, undefined);
    }
    if (kind === 'insert' || write.action === 'delete') entry.status = 'stored';
    // Edits that this write does not carry, such as those made while the flush was waiting, are for a later one.
    const later = (kind === 'insert' ? [...(given?.keys() ?? [])] : editedColumns(entry)).filter((column) =>
      given?.has(column) ? given.get(column) !== entry.get(column) : write.values[column.property] === undefined,
    );
    showRow(entry, after, this.hidden.get(write) ?? NONE_HIDDEN, later);
    identityMap.file(entry, keyId(entry.entity, after));
  }
}

function hasNewKey({ entry, given }: Write): boolean {
  return entry.entity.key.some((column) => column.generated && !given?.has(column));
}

function without(columns: readonly ColumnModel[] | undefined, row: Row): Row {
  return columns ? { ...row, ...Object.fromEntries(columns.map(({ property }) => [property, null])) } : row;
}

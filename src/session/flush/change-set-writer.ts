import { groupBy } from '../../query/lists';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId, pick } from '../../model/values/identity';
import { hiddenColumns } from '../access/row-tests';
import { NONE_HIDDEN } from '../tracking/entry';
import { stampOf } from '../tracking/new-rows';
import { editedColumns, applyRow } from '../tracking/snapshots';
import type { FlushParts } from './parts';
import type { StagingUndo } from './staging-undo';
import { WriteChecks } from './write-checks';
import { pendingRowsOf, rowAfter, type Write } from './write';

/**
 * Checks the writes of a flush, stamps them, hands them to the unit of work and updates their
 * entries.
 */
export class ChangeSetWriter {
  readonly staged: Write[] = [];
  private readonly hidden = new Map<Write, readonly ColumnModel[]>();
  private readonly guards = new Map<Write, readonly ColumnModel[]>();

  constructor(
    private readonly parts: FlushParts,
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
      if (entity.roles.version || !new WriteChecks(this.parts, entity).canSkip(group)) {
        needed.push([entity, group]);
      }
    }
    if (needed.length > 0) {
      await Promise.all(needed.map(([entity, group]) => this.checkEntity(entity, group)));
    }
  }

  /** Hands checked writes to the unit of work, which will make them in this order. */
  stage(writes: readonly Write[]): void {
    for (const write of writes) {
      const { kind, entry, values, request } = write;
      if (kind === 'update' && Object.keys(values).length === 0 && !request?.force) continue;
      const guard = [...(this.guards.get(write) ?? []), ...(request?.guard ?? [])];
      const before = entry.row;
      const after = kind === 'delete' ? undefined : this.stamped(write);
      this.staged.push(write);
      this.parts.state.advanceEpoch();
      if (!after) this.parts.state.unit.delete(entry.entity, before, guard);
      else if (kind === 'insert') {
        this.parts.state.unit.insert(
          entry.entity,
          withNulls(write.postponed, after),
          hasNewKey(write),
        );
      } else {
        this.parts.state.unit.update(
          entry.entity,
          before,
          withNulls(write.postponed, values),
          guard,
        );
      }
      this.undo?.remember(entry);
      this.updateEntry(write, after);
      this.undo?.noteShown(entry);
    }
  }

  /** Writes the references that were left out to break a cycle. */
  closeCycles(): void {
    for (const { entry, postponed } of this.staged) {
      if (!postponed || entry.status === 'deleted') continue;
      this.parts.state.unit.update(
        entry.entity,
        withNulls(postponed, entry.row),
        pick(postponed, entry.row),
      );
    }
  }

  private async checkEntity(entity: EntityModel, writes: readonly Write[]): Promise<void> {
    const checks = new WriteChecks(this.parts, entity);
    await checks.check(writes);
    for (const [action, group] of groupBy(writes, (write) => write.action)) {
      const guard = action === 'create' ? [] : checks.guard(action);
      if (guard.length > 0) for (const write of group) this.guards.set(write, guard);
    }
    if (this.parts.policy.restricted(entity, 'read').length === 0) return;
    const kept = writes.filter(({ action }) => action !== 'delete');
    const hidden = await hiddenColumns(
      this.parts,
      entity,
      writes.map(rowAfter),
      pendingRowsOf(entity, kept),
    );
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
          : stampOf(column, this.now, this.parts.policy.context.user?.sub);
    }
    return rowAfter(write);
  }

  private updateEntry(write: Write, after: Row | undefined): void {
    const { identityMap } = this.parts;
    const { kind, entry, supplied } = write;
    identityMap.markWritten(entry, kind === 'insert' ? null : entry.row);
    if (!after) {
      entry.status = 'deleted';
      return identityMap.rekey(entry, undefined);
    }
    if (kind === 'insert' || write.action === 'delete') entry.status = 'stored';
    // Edits that this write does not carry, such as those made while the flush was waiting, are for
    // a later one.
    const later = (kind === 'insert' ? [...(supplied?.keys() ?? [])] : editedColumns(entry)).filter(
      (column) =>
        supplied?.has(column)
          ? supplied.get(column) !== entry.get(column)
          : write.values[column.property] === undefined,
    );
    applyRow(entry, after, this.hidden.get(write) ?? NONE_HIDDEN, later);
    identityMap.rekey(entry, keyId(entry.entity, after));
  }
}

function hasNewKey({ entry, supplied }: Write): boolean {
  return entry.entity.key.some((column) => column.generated && !supplied?.has(column));
}

function withNulls(columns: readonly ColumnModel[] | undefined, row: Row): Row {
  return columns
    ? { ...row, ...Object.fromEntries(columns.map(({ property }) => [property, null])) }
    : row;
}

import type { Violation } from '../../commit/writes/violations';
import type { NetWrite } from '../../commit/writes/write-set';
import { idOf, keyId } from '../../model/values/identity';
import type { Entry } from '../tracking/entry';
import { showRow } from '../tracking/snapshots';
import type { Workspace } from '../workspace';

/**
 * Deals with a violation by a write that an earlier, unchecked flush put in the unit. Later writes can put a reference
 * right. A duplicate has to leave the unit, since SQL stores are given every write in turn; it is then pending again.
 */
export function takeBack(workspace: Workspace, { error, write }: Violation): void {
  if (error.code !== 'UNIQUE_VIOLATION') return;
  const { tracker, unit } = workspace;
  const { entity, key, before } = write;
  const entry = tracker.find(entity, keyId(entity, key));
  if (!entry || !standsAlone(workspace, entry, write)) {
    workspace.failure = error;
    return;
  }
  const request = tracker.touch(entry);
  const generated = entity.key.find((column) => column.generated);
  if (generated && write.hasNewKey) request.generated = entry.get(generated);
  unit.writes.retract(write);
  if (before) {
    const edited = entity.columns.filter(({ role }) => !role);
    showRow(entry, entry.original ?? before, entry.hidden, edited);
  } else {
    tracker.unfile(entry);
    entry.status = 'added';
  }
  entry.original = undefined;
  tracker.written.delete(entry);
  workspace.epoch++;
}

/** Whether the instance holds all that was written to the row, and nothing else in the unit builds on that. */
function standsAlone({ unit, policy }: Workspace, entry: Entry, write: NetWrite): boolean {
  const { entity, before, after, since = 0 } = write;
  const hasChildren = (): boolean =>
    entity.referrers.some(({ entity: child, from }) =>
      unit.writes.of(child).some((other) => other !== write && other.after && idOf(from, other.after) === entry.id),
    );
  const deletedAt = entity.roles.deletedAt?.property ?? '';
  return (
    entry.original !== undefined &&
    (entry.original === null) === (before === null) &&
    (before?.[deletedAt] ?? null) === (after?.[deletedAt] ?? null) &&
    entry.status === 'stored' &&
    !write.moved &&
    !unit.writes.journal.isSent(entity, since) &&
    entry.hidden.length + policy.restricted(entity, 'write').length === 0 &&
    (before !== null || !hasChildren())
  );
}

import type { Violation } from '../../unit/writes/violations';
import type { NetWrite } from '../../unit-state/write-set';
import { idOf, keyId } from '../../model/values/identity';
import type { Entry } from '../tracking/entry';
import { applyRow } from '../tracking/snapshots';
import type { FlushParts } from './parts';

/**
 * Handles a violation by a write that an earlier, unchecked flush put in the unit. A broken
 * reference can stay, since a later write can fix it. A duplicate cannot, since SQL stores are sent
 * every write in turn, so it is taken out of the unit and becomes pending again. If that is not
 * possible, the unit fails.
 */
export function retractViolation(parts: FlushParts, { error, write }: Violation): void {
  if (error.code !== 'UNIQUE_VIOLATION') return;
  const { identityMap } = parts;
  const { unit } = parts.state;
  const { entity, key, before } = write;
  const entry = identityMap.find(entity, keyId(entity, key));
  if (!entry || !standsAlone(parts, entry, write)) {
    parts.state.fail(error);
    return;
  }
  const request = identityMap.markDirty(entry);
  const generated = entity.key.find((column) => column.generated);
  if (generated && write.hasNewKey) request.generated = entry.get(generated);
  unit.writes.retract(write);
  if (before) {
    const edited = entity.columns.filter(({ role }) => !role);
    applyRow(entry, entry.original ?? before, entry.hidden, edited);
  } else {
    identityMap.revertKey(entry);
    entry.status = 'added';
  }
  entry.original = undefined;
  identityMap.written.delete(entry);
  parts.state.advanceEpoch();
}

/**
 * Whether the instance holds all that was written to the row, and nothing else in the unit builds
 * on that.
 */
function standsAlone({ state, policy }: FlushParts, entry: Entry, write: NetWrite): boolean {
  const { unit } = state;
  const { entity, before, after, since = 0 } = write;
  const hasChildren = (): boolean =>
    entity.referrers.some(({ entity: child, from }) =>
      unit.writes
        .of(child)
        .some((other) => other !== write && other.after && idOf(from, other.after) === entry.id),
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

import type { Violation } from '../../unit/writes/violations';
import type { NetWrite } from '../../unit-state/write-set';
import { idOf, keyId } from '../../model/values/identity';
import type { Entry } from '../tracking/entry';
import { showRow } from '../tracking/snapshots';
import type { SessionState } from '../state';

/**
 * Deals with a violation by a write that an earlier, unchecked flush put in the unit. Later writes can put a reference
 * right. A duplicate has to leave the unit, since SQL stores are given every write in turn; it is then pending again.
 */
export function takeBack(state: SessionState, { error, write }: Violation): void {
  if (error.code !== 'UNIQUE_VIOLATION') return;
  const { identityMap, unit } = state;
  const { entity, key, before } = write;
  const entry = identityMap.find(entity, keyId(entity, key));
  if (!entry || !standsAlone(state, entry, write)) {
    state.failure = error;
    return;
  }
  const request = identityMap.touch(entry);
  const generated = entity.key.find((column) => column.generated);
  if (generated && write.hasNewKey) request.generated = entry.get(generated);
  unit.writes.retract(write);
  if (before) {
    const edited = entity.columns.filter(({ role }) => !role);
    showRow(entry, entry.original ?? before, entry.hidden, edited);
  } else {
    identityMap.unfile(entry);
    entry.status = 'added';
  }
  entry.original = undefined;
  identityMap.written.delete(entry);
  state.epoch++;
}

/** Whether the instance holds all that was written to the row, and nothing else in the unit builds on that. */
function standsAlone({ unit, policy }: SessionState, entry: Entry, write: NetWrite): boolean {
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

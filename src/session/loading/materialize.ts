import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { tryCoerce } from '../../model/values/coerce';
import { tryToStored } from '../../model/values/conversion';
import { readProperties } from '../../model/values/properties';
import { evaluate } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import { columnsOfFilter, hasRelations } from '../../query/plan/pushdown';
import { hiddenColumns } from '../access/row-tests';
import { Entry, entryOf } from '../tracking/entry';
import type { TrackOptions } from '../tracking/identity-map';
import { hydrate } from '../tracking/instances';
import type { TrackingParts } from '../tracking/parts';

/**
 * Turns rows into entities under the column rules, through the identity map if the session tracks.
 */
export async function materialize(
  parts: TrackingParts,
  entity: EntityModel,
  rows: Row[],
  options?: TrackOptions,
): Promise<Entry[]> {
  const isRestricted = parts.policy.restricted(entity, 'read').length > 0;
  const hidden = isRestricted ? await hiddenColumns(parts, entity, rows) : undefined;
  if (parts.state.isTracking) {
    const { identityMap } = parts;
    return rows.map((row, index) =>
      identityMap.track(parts, entity, row, hidden?.[index], options),
    );
  }
  const entries = rows.map((row, index) =>
    hydrate(parts, entity, row, 'detached', hidden?.[index]),
  );
  const { editWatcher } = parts;
  if (editWatcher.isWatching && !options?.untracked) {
    for (const entry of entries) editWatcher.watch(entry);
  }
  return entries;
}

/**
 * An entry for an object that did not come from this session, under this caller's column rules. A
 * column is hidden unless the object's own values show that its rule allows it.
 */
export function foreignEntry(parts: TrackingParts, entity: EntityModel, instance: object): Entry {
  const known = entryOf(instance);
  const values: Row = { ...readProperties(instance), ...readProperties(known?.outsideKey) };
  const row: Row = {};
  for (const column of entity.columns) {
    const { property } = column;
    row[property] = Object.hasOwn(values, property)
      ? tryToStored(column, values[property])
      : tryCoerce(column, known?.row[property]);
  }
  const isKnown = ({ property }: ColumnModel): boolean => row[property] !== undefined;
  const allows = (filter: Filter): boolean =>
    !hasRelations(filter) && columnsOfFilter(filter).every(isKnown) && evaluate(filter, row);
  const entry = new Entry(parts, entity, {}, row, 'detached');
  entry.hidden = parts.policy
    .restricted(entity, 'read')
    .filter(({ filter }) => !allows(filter))
    .map(({ column }) => column);
  return entry;
}

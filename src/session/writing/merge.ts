import type { Row } from '../../model/model';
import { copyApplicationRow, readProperties } from '../../model/values/properties';
import { entryOf, type Entry } from '../tracking/entry';
import { entityOf } from '../tracking/instances';
import type { WritingParts } from './parts';

/** The tracked entry that has an instance's key, which is read if need be. */
export async function counterpartOf(parts: WritingParts, instance: object): Promise<Entry | null> {
  parts.state.assertWritable();
  const entity = entityOf(parts.state.settings.model, instance);
  const own = entryOf(instance);
  if (own?.belongsTo(parts) && own.status !== 'detached' && own.status !== 'deleted') return own;
  const values = valuesOf(instance);
  const hasKey = entity.key.every(
    ({ property, role }) => values[property] != null || role === 'tenant',
  );
  return hasKey ? parts.entities.get(entity, values) : null;
}

/** Copies an instance's values to its counterpart, or to a new entity when it has none. */
export function merge(
  { tracker, policy, state }: WritingParts,
  instance: object,
  counterpart: Entry | null,
): Entry {
  if (counterpart?.instance === instance) return counterpart;
  const entity = entityOf(state.settings.model, instance);
  const values = valuesOf(instance);
  const columns = entity.columns.filter(
    ({ role, property }) =>
      values[property] !== undefined && (!role || (role === 'tenant' && policy.trusted)),
  );
  const data = readProperties(copyApplicationRow(columns, values));
  const related = Object.fromEntries(
    Object.entries(values).filter(([name]) => entity.relations.has(name)),
  );
  if (!counterpart) return tracker.create(entity, { ...data, ...related });
  tracker.expectVersion(
    counterpart,
    values[entity.roles.version?.property ?? ''] as number | undefined,
  );
  for (const column of columns) counterpart.set(column, data[column.property]);
  tracker.relate(counterpart, related);
  return counterpart;
}

function valuesOf(instance: object): Row {
  return { ...readProperties(instance), ...readProperties(entryOf(instance)?.outsideKey) };
}

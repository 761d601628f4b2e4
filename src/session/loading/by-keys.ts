import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { and, sameAs, type Filter } from '../../query/filter';
import type { Entry } from '../tracking/entry';
import type { LoadingParts } from './parts';
import { projectionFor } from './read-hints';

interface ByKeysOptions {
  readonly lock?: 'update';
  readonly untracked?: boolean;
  readonly columns?: readonly ColumnModel[];
}

/** Reads the rows that have one of these keys and match the filter. Returns them by `keyId`. */
export async function readByKeys(
  parts: LoadingParts,
  entity: EntityModel,
  keys: readonly Row[],
  filter: Filter,
  { lock, untracked, columns }: ByKeysOptions = {},
): Promise<Map<string, Entry>> {
  const distinct =
    keys.length < 2 ? keys : [...new Map(keys.map((key) => [keyId(entity, key), key])).values()];
  const found = new Map<string, Entry>();
  if (distinct.length === 0) return found;
  const rows = await parts.state.planner.rows({
    entity,
    filter: and([sameAs(entity.key, distinct), filter]),
    order: [],
    lock,
    ...projectionFor(parts, entity, columns),
  });
  const entries = await parts.materialize(entity, rows, { refresh: lock !== undefined, untracked });
  for (const entry of entries) found.set(entry.id ?? keyId(entity, entry.row), entry);
  return found;
}

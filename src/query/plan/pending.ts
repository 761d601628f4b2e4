import type { EntityModel, Row } from '../../model/model';
import { keyId, tupleId } from '../../model/values/identity';
import type { Filter } from '../filter';
import { pinnedTuples } from '../pinned';
import type { DataSource } from '../reader';
import type { Reads } from './reads';
import { keepMatching } from './relations';

export type Pending = ReadonlyMap<string, Row | null>;

/** The unit's writes that could bear on a read, if there are any. It is a copy, as the unit may write meanwhile. */
export function pendingFor(source: DataSource, entity: EntityModel, filter: Filter): Pending | undefined {
  const pending = source.pending(entity);
  if (!pending?.size) return undefined;
  const keys = pinnedTuples(filter, entity.key);
  if (!keys) return new Map(pending);
  const ids = keys.map((key) => tupleId(entity.key, key)).filter((id) => pending.has(id));
  return ids.length === 0 ? undefined : new Map(ids.map((id) => [id, pending.get(id) ?? null]));
}

export function matchingPending(reads: Reads, filter: Filter, pending: Pending): Promise<Row[]> {
  const rows = [...pending.values()].filter((row) => row !== null);
  return keepMatching(reads, filter, rows);
}

export function withoutPending(entity: EntityModel, pending: Pending, rows: readonly Row[]): Row[] {
  return rows.filter((row) => !pending.has(keyId(entity, row)));
}

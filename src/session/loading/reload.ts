import { and, sameAs } from '../../query/filter';
import { groupBy } from '../../query/lists';
import { hiddenColumns } from '../access/row-tests';
import { notFound } from '../errors';
import type { Entry } from '../tracking/entry';
import { applyRow } from '../tracking/snapshots';
import type { LoadingParts } from './parts';

/** Reads the rows of those entries that were attached without a read. */
export async function loadAttached(parts: LoadingParts, entries: readonly Entry[]): Promise<void> {
  const { policy } = parts;
  const { planner } = parts.state;
  const attached = entries.filter(({ partial }) => partial);
  for (const [entity, group] of groupBy(attached, (entry) => entry.entity)) {
    const seen = group.map(({ row }) => row);
    const filter = and([sameAs(entity.key, seen), policy.require(entity, 'read')]);
    const version = entity.roles.version?.property ?? '';
    for (const entry of group) {
      // The version that the instance came with must still be the stored one at the flush.
      if (entry.row[version] === undefined) continue;
      entry.request ??= {};
      entry.request.ifVersion ??= entry.row[version] as number;
    }
    const rows = await planner.rows({ entity, filter, order: [] });
    await parts.materialize(entity, rows, { refresh: true });
    if (group.some(({ partial }) => partial)) throw notFound(entity);
  }
}

/** Reads the row again, and drops the edits that have not been flushed. */
export async function refresh(parts: LoadingParts, entry: Entry): Promise<void> {
  const { entity } = entry;
  await parts.flusher.idle();
  if (entry.status === 'added') throw notFound(entity);
  const filter = and([sameAs(entity.key, [entry.row]), parts.policy.require(entity, 'read')]);
  const [row] = await parts.state.planner.rows({ entity, filter, order: [] });
  if (!row) throw notFound(entity);
  const [hidden = []] = await hiddenColumns(parts, entity, [row]);
  entry.partial = false;
  entry.expired = false;
  entry.request = undefined;
  entry.parents = undefined;
  entry.loaded = undefined;
  if (entry.status === 'removed') entry.status = 'stored';
  applyRow(entry, row, hidden);
}

import { groupBy } from '../../query/lists';
import { matching } from '../access/row-tests';
import type { Entry } from '../tracking/entry';
import { applyRow } from '../tracking/snapshots';
import type { LoadingParts } from '../loading/parts';

/** An entity that the unit wrote, and the copy of it that goes into the response. */
export interface Frozen {
  readonly entry: Entry;
  readonly copy: Entry;
}

/**
 * Shows on the copies what triggers and generated columns made of their rows, unless those were
 * written again since.
 */
export async function readBack(parts: LoadingParts, frozen: readonly Frozen[]): Promise<void> {
  const { policy } = parts;
  const { unit } = parts.state;
  const latest = frozen.filter(
    ({ entry, copy }) => entry.status === 'stored' && entry.row === copy.row,
  );
  for (const [entity, group] of groupBy(latest, ({ entry }) => entry.entity)) {
    if (!(await unit.altersRows(entity))) continue;
    const rows = await unit.readBack(
      entity,
      group.map(({ entry }) => entry.row),
    );
    // A caller who may write a row and not read it learns only their own values.
    const readable = await matching(parts, policy.allowed(entity, 'read'), rows);
    await parts.materialize(
      entity,
      rows.filter((_, index) => readable[index]),
      { refresh: true, untracked: true },
    );
    for (const { entry, copy } of group) applyRow(copy, entry.row, entry.hidden);
  }
}

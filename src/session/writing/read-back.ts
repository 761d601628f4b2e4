import { groupBy } from '../../query/lists';
import { matching } from '../access/row-tests';
import type { Entry } from '../tracking/entry';
import { showRow } from '../tracking/snapshots';
import type { SessionState } from '../state';

/** An entity that the unit wrote, and the copy of it that is to answer. */
export interface Frozen {
  readonly entry: Entry;
  readonly copy: Entry;
}

/** Shows on the copies what triggers and generated columns made of their rows, unless those were written again since. */
export async function readBack(state: SessionState, frozen: readonly Frozen[]): Promise<void> {
  const { unit, policy } = state;
  const latest = frozen.filter(({ entry, copy }) => entry.status === 'stored' && entry.row === copy.row);
  for (const [entity, group] of groupBy(latest, ({ entry }) => entry.entity)) {
    if (!(await unit.altersRows(entity))) continue;
    const rows = await unit.readBack(
      entity,
      group.map(({ entry }) => entry.row),
    );
    // A caller who may write a row and not read it learns only their own values.
    const readable = await matching(state, policy.allowed(entity, 'read'), rows);
    await state.adopt(
      entity,
      rows.filter((_, index) => readable[index]),
      { refresh: true, untracked: true },
    );
    for (const { entry, copy } of group) showRow(copy, entry.row, entry.hidden);
  }
}

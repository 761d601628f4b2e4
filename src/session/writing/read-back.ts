import type { EntityModel } from '../../model/model';
import { groupBy } from '../../query/lists';
import { matching } from '../access/row-tests';
import { entryOf, type Entry } from '../tracking/entry';
import type { Workspace } from '../workspace';

/** Shows on flushed entities what their database's triggers and generated columns made of them. True if any was read. */
export async function readBack(workspace: Workspace, instances: readonly object[]): Promise<boolean> {
  const { tracker, unit } = workspace;
  const written = instances
    .map(entryOf)
    .filter((entry): entry is Entry => entry?.status === 'stored' && tracker.written.has(entry));
  let wasRead = false;
  for (const [entity, entries] of groupBy(written, (entry) => entry.entity)) {
    if (!(await unit.altersRows(entity))) continue;
    await refresh(workspace, entity, entries);
    wasRead = true;
  }
  return wasRead;
}

async function refresh(workspace: Workspace, entity: EntityModel, entries: readonly Entry[]): Promise<void> {
  const rows = await workspace.unit.readBack(
    entity,
    entries.map(({ row }) => row),
  );
  // A caller who may write a row and not read it learns only their own values.
  const readable = await matching(workspace, workspace.policy.allowed(entity, 'read'), rows);
  await workspace.adopt(
    entity,
    rows.filter((_, index) => readable[index]),
    { refresh: true, untracked: true },
  );
}

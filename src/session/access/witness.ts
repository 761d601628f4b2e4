import type { EntityModel, Row } from '../../model/model';
import { evaluate } from '../../query/evaluate';
import type { Filter } from '../../query/filter';
import { filterFor } from '../reading/list-request';
import type { Workspace } from '../workspace';
import { notDeleted } from './policy';
import { matching } from './row-tests';

interface Versions {
  readonly before: Row | null;
  readonly after: Row | null;
}

/** A change as one caller sees it. */
export interface Sighting<Change> {
  readonly change: Change;
  readonly kind: 'created' | 'updated' | 'deleted';
  /** An instance, without the columns that the caller may not read. */
  readonly node: object;
}

/**
 * The changes that the caller may know of and that match `where` before or after. A row that comes into the caller's
 * sight is created, and one that leaves it is deleted and shown as it was last seen.
 */
export async function witness<Change extends Versions>(
  workspace: Workspace,
  entity: EntityModel,
  where: unknown,
  changes: readonly Change[],
): Promise<Sighting<Change>[]> {
  const among = async (rows: Row[], filter: Filter): Promise<Set<Row | null>> => {
    const verdicts = await matching(workspace, filter, rows);
    return new Set(rows.filter((_, index) => verdicts[index]));
  };
  const versions = changes.flatMap(({ before, after }) => [before, after]).filter((row) => row !== null);
  const wantedFilter = filterFor(workspace, entity, { where });
  const readable = await among(versions, filterFor(workspace, entity, { withDeleted: true }));
  const visible = versions.filter((row) => readable.has(row) && evaluate(notDeleted(entity), row));
  const seen = new Set<Row | null>(visible);
  const wanted = where == null ? seen : await among(visible, wantedFilter);

  const told = changes.filter(({ before, after }) => wanted.has(before) || wanted.has(after));
  const rows = told.map(({ before, after }) => (readable.has(after) ? after : before) as Row);
  const entries = await workspace.adopt(entity, rows);
  return told.map((change, index) => ({
    change,
    kind: seen.has(change.after) ? (seen.has(change.before) ? 'updated' : 'created') : 'deleted',
    node: entries[index]?.instance as object,
  }));
}

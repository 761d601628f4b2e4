import { isDeepStrictEqual } from 'node:util';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel } from '../../model/model';
import type { SessionState } from '../state';
import type { Entry } from './entry';
import { isEdited } from './snapshots';

/** A column that was edited on one of these entities. */
export function firstEdit(entries: Iterable<Entry>): ColumnModel | undefined {
  for (const entry of entries) {
    const edited = entry.entity.columns.find((column) => isEdited(entry, column) && isSurelyEdited(entry, column));
    if (edited) return edited;
  }
  return undefined;
}

/** A stored value that is not valid never means the same as itself, and an accessor may show any value it likes. */
function isSurelyEdited(entry: Entry, column: ColumnModel): boolean {
  const { property } = column;
  return !(property in entry.entity.class.prototype) && !isDeepStrictEqual(entry.get(column), entry.row[property]);
}

/** Refuses edits to the entities that a watching session handed out without tracking them, as no flush will save those. */
export function assertNoLostEdits({ watched, options, ended }: SessionState): void {
  const column = watched && firstEdit(watched);
  if (!column) return;
  const where = { entity: column.entity.name, field: column.property };
  const problem = `${where.entity}.${where.field} was edited, but the edit cannot be saved`;
  if (options.readOnly) {
    const message = `${problem}: this session is read-only. Write in a mutation, or edit a copy of the entity.`;
    throw new StoreweaveError('FORBIDDEN', message, where);
  }
  const reason = ended
    ? 'the unit of work is committed already. Make the edit in a resolver, and await it'
    : 'this instance shows the row as it was before a later write. Read the row again, and edit that';
  throw new StoreweaveError('BAD_USER_INPUT', `${problem}: ${reason}.`, where);
}

const warnedOf = new WeakSet<ColumnModel>();

/**
 * For a query, whose resolvers may assign to an entity only to shape their answer, as in masking a value. That cannot
 * be told from an edit that was meant to be saved, so it gets one warning for each column and no error.
 */
export function warnOfLostEdits({ watched = [], settings }: SessionState): void {
  const column = firstEdit(watched);
  if (!column || warnedOf.has(column)) return;
  warnedOf.add(column);
  settings.logger.warn(
    { entity: column.entity.name, field: column.property },
    'A query or subscription assigned to an entity. Its answer shows the value, but nothing is saved: write in a mutation.',
  );
}

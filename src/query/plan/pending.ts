import { StoreweaveError } from '../../errors/storeweave-error';
import { bulkyColumns } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId, tupleId } from '../../model/values/identity';
import { sourcesOf } from '../derived';
import { sameAs, type Filter } from '../filter';
import { pinnedTuples } from '../pinned';
import type { Query } from '../query';
import type { DataSource } from '../reader';
import { keepRows } from './row-buffers';
import { columnsOfFilter } from './pushdown';
import type { Reads } from './reads';
import { keepMatching } from './relations';

export type Pending = ReadonlyMap<string, Row | null>;

/**
 * The unit of work's pending writes that could affect a read, if any. They are copied, since it may
 * write more during the read.
 */
export function pendingFor(
  source: DataSource,
  entity: EntityModel,
  filter: Filter,
): Pending | undefined {
  const pending = source.pending(entity);
  if (!pending?.size) return undefined;
  const keys = pinnedTuples(filter, entity.key);
  if (!keys) return new Map(pending);
  const ids = keys.map((key) => tupleId(entity.key, key)).filter((id) => pending.has(id));
  return ids.length === 0 ? undefined : new Map(ids.map((id) => [id, pending.get(id) ?? null]));
}

/** The pending rows that match, with at least these columns. */
export async function matchingPending(
  reads: Reads,
  { entity, filter, columns = entity.columns }: Pick<Query, 'entity' | 'filter' | 'columns'>,
  pending: Pending,
): Promise<Row[]> {
  const rows = [...pending.values()].filter((row) => row !== null);
  const matches = await keepMatching(
    reads,
    filter,
    await filledIn(reads, entity, rows, columnsOfFilter(filter)),
  );
  return filledIn(reads, entity, matches, columns.flatMap(sourcesOf));
}

/**
 * Fetches the large columns that a bulk write left unread. The write did not change them, so the
 * store's values are current.
 */
async function filledIn(
  reads: Reads,
  entity: EntityModel,
  rows: Row[],
  columns: readonly ColumnModel[],
): Promise<Row[]> {
  const bulky = bulkyColumns(entity).filter((column) => columns.includes(column));
  const isPartial = (row: Row): boolean =>
    bulky.some(({ property }) => row[property] === undefined);
  const partial = rows.filter(isPartial);
  if (partial.length === 0) return rows;
  const stored = await keepRows(
    reads.context,
    reads.stored(entity, sameAs(entity.key, partial), bulky),
  );
  const byKey = new Map(stored.map((row) => [keyId(entity, row), row]));
  return rows.map((row) => {
    if (!isPartial(row)) return row;
    const source = byKey.get(keyId(entity, row));
    if (!source) throw notKept(entity);
    const filled = { ...row };
    for (const { property } of bulky) {
      if (filled[property] === undefined) filled[property] = source[property];
    }
    return filled;
  });
}

function notKept({ name }: EntityModel): StoreweaveError {
  const message = `These ${name} rows were too large to keep while they were written, and the store has them no more. Select smaller columns.`;
  return new StoreweaveError('LIMIT_EXCEEDED', message, { entity: name });
}

export function withoutPending(entity: EntityModel, pending: Pending, rows: readonly Row[]): Row[] {
  return rows.filter((row) => !pending.has(keyId(entity, row)));
}

import { Readable } from 'node:stream';
import type { Change, Feed } from '../../changes/feed';
import type { EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { sameAs } from '../../query/filter';
import type { Transaction } from '../../stores/transaction';

const CHANGES_PER_BATCH = 5000;

export interface Batch {
  readonly changes: readonly Change[];
  /** The cursor after the changes. */
  readonly cursor: string;
  readonly isLast: boolean;
}

/** The next changes between two cursors. There may be a few from beyond the second. */
export async function nextBatch(feed: Feed, cursor: string, end: string): Promise<Batch> {
  const changes: Change[] = [];
  if (cursor === end) return { changes, cursor, isLast: true };
  const goal = (await feed.positionOf(end)).count;
  for (let at = cursor; ;) {
    const read = await feed.read(at);
    const last = read.at(-1);
    for (const change of read) changes.push(change);
    if (!last || last.count === goal) return { changes, cursor: end, isLast: true };
    at = last.cursor;
    const isLast = last.count > goal;
    if (isLast || changes.length >= CHANGES_PER_BATCH) return { changes, cursor: at, isLast };
  }
}

/** Replaces each changed row by its last version, so that applying a change twice does no harm. */
export async function applyChanges(
  transaction: Transaction,
  copies: ReadonlyMap<EntityModel, EntityModel>,
  changes: readonly Change[],
): Promise<void> {
  for (const [source, copy] of copies) {
    const latest = new Map<string, Change>();
    for (const change of changes) {
      if (change.entity === source) latest.set(keyId(source, rowOf(change)), change);
    }
    if (latest.size === 0) continue;
    const last = [...latest.values()];
    await transaction.deleteWhere?.(copy, sameAs(copy.key, last.map(rowOf)));
    const rows = last.flatMap(({ after }) => (after ? [after] : []));
    if (rows.length > 0) await transaction.bulkInsert(copy, Readable.from([rows]));
  }
}

function rowOf({ before, after }: Change): Row {
  return (after ?? before) as Row;
}

import type { Row } from '../../model/model';
import { FAN_OUT } from './rows';
import { mapConcurrently } from '../records/concurrency';

const BATCH_ROWS = 500;

interface Head {
  readonly source: AsyncIterator<Row[]>;
  rows: readonly Row[];
  at: number;
}

/** Merges sources that are each in order, holding one batch of each. */
export async function* merged(
  sources: readonly AsyncIterable<Row[]>[],
  compare: (left: Row, right: Row) => number,
): AsyncGenerator<Row[]> {
  const all = sources.map((source): Head => ({
    source: source[Symbol.asyncIterator](),
    rows: [],
    at: 0,
  }));
  const rowOf = ({ rows, at }: Head): Row => rows[at] as Row;
  try {
    const hasRows = await mapConcurrently(all, FAN_OUT, refill);
    // The sources are sorted in reverse, so that `pop` returns the one with the next row.
    const heads = all
      .filter((_, index) => hasRows[index])
      .sort((left, right) => compare(rowOf(right), rowOf(left)));
    let batch: Row[] = [];
    for (let head = heads.pop(); head; head = heads.pop()) {
      batch.push(rowOf(head));
      const isSpent = ++head.at === head.rows.length;
      // Yielding before the refill saves a read if the consumer stops here.
      if (isSpent || batch.length === BATCH_ROWS) {
        yield batch;
        batch = [];
      }
      if (isSpent && !(await refill(head))) continue;
      let low = 0;
      let high = heads.length;
      while (low < high) {
        const middle = (low + high) >> 1;
        if (compare(rowOf(heads[middle] as Head), rowOf(head)) > 0) low = middle + 1;
        else high = middle;
      }
      heads.splice(low, 0, head);
    }
  } finally {
    await Promise.allSettled(all.map(async ({ source }) => source.return?.()));
  }
}

async function refill(head: Head): Promise<boolean> {
  for (;;) {
    const next = await head.source.next();
    if (next.done) return false;
    head.rows = next.value;
    head.at = 0;
    if (head.rows.length > 0) return true;
  }
}

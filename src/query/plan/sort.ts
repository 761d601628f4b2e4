import type { Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { chunksOf } from '../lists';
import type { MemoryAccount } from '../memory/account';
import { BATCH_BYTES, sizeOfRow } from '../memory/sizes';
import { compareKeys, type SortKey } from '../order';
import type { Reads, Selection } from './reads';
import { valuesOf } from './values';

export interface Keyed {
  readonly row: Row;
  readonly key: SortKey;
}

/** Surplus rows are dropped only after this many have accumulated, which amortizes the sorting. */
const SLACK = 64;

export async function keyed(
  reads: Reads,
  { order }: Pick<Selection, 'order'>,
  rows: readonly Row[],
): Promise<Keyed[]> {
  const keys = await valuesOf(reads, order, rows);
  return rows.map((row, index) => ({ row, key: keys[index] as SortKey }));
}

/** Sorts each group, holding little more than the rows that its offset and limit call for. */
export async function* sorted(
  reads: Reads,
  selection: Selection,
  batches: AsyncIterable<Row[]>,
  extra: readonly Row[],
): AsyncGenerator<Row[]> {
  const best = new TopRows(selection, reads.context.memory);
  let rows: Row[];
  try {
    for await (const batch of batches) best.add(await keyed(reads, selection, batch));
    best.add(await keyed(reads, selection, extra));
    rows = best.rest();
  } finally {
    best.release();
  }
  yield* chunksOf(rows, BATCH_BYTES, sizeOfRow);
}

/** Merges the `extra` rows into batches that are already sorted. */
export async function* merged(
  reads: Reads,
  selection: Selection,
  batches: AsyncIterable<Row[]>,
  extra: readonly Row[],
): AsyncGenerator<Row[]> {
  const waiting = new TopRows(selection);
  waiting.add(await keyed(reads, selection, extra));
  waiting.sort();
  for await (const batch of batches) {
    yield (await keyed(reads, selection, batch)).flatMap((item) => [
      ...waiting.takeBefore(item),
      item.row,
    ]);
  }
  yield waiting.rest();
}

function sizeOfKeyed({ row, key }: Keyed): number {
  return sizeOfRow(row) + sizeOfRow(key);
}

/** Keeps the first `offset + limit` rows of each group in sort order (a top-k buffer). */
class TopRows {
  /** Each group is sorted in reverse, so that its first row can be popped cheaply. */
  private readonly groups = new Map<string, Keyed[]>();
  private readonly wanted: number;
  private bytes = 0;

  constructor(
    private readonly selection: Selection,
    private readonly memory?: MemoryAccount,
  ) {
    this.wanted = (selection.offset ?? 0) + (selection.limit ?? Infinity);
  }

  add(items: readonly Keyed[]): void {
    for (const item of items) {
      if (this.selection.within?.(item.key) === false) continue;
      const group = this.groupOf(item.row);
      const size = this.memory ? sizeOfKeyed(item) : 0;
      this.memory?.charge(size);
      this.bytes += size;
      const slack = size > BATCH_BYTES / SLACK ? 0 : this.wanted + SLACK;
      if (group.push(item) > this.wanted + slack) this.trim(group);
    }
  }

  sort(): void {
    for (const group of this.groups.values()) this.trim(group);
  }

  takeBefore({ row, key }: Keyed): Row[] {
    const group = this.groupOf(row);
    const taken: Row[] = [];
    while (
      group.length > 0 &&
      compareKeys(this.selection.order, (group.at(-1) as Keyed).key, key) < 0
    ) {
      taken.push((group.pop() as Keyed).row);
    }
    return taken;
  }

  rest(): Row[] {
    this.sort();
    return [...this.groups.values()].flatMap((group) => group.map((item) => item.row).reverse());
  }

  release(bytes = this.bytes): void {
    this.memory?.release(bytes);
    this.bytes -= bytes;
  }

  private trim(group: Keyed[]): void {
    group.sort((left, right) => compareKeys(this.selection.order, right.key, left.key));
    const dropped = group.splice(0, Math.max(0, group.length - this.wanted));
    if (this.memory) for (const item of dropped) this.release(sizeOfKeyed(item));
  }

  private groupOf(row: Row): Keyed[] {
    const id = this.selection.per ? idOf(this.selection.per, row) : '';
    let group = this.groups.get(id);
    if (!group) {
      group = [];
      this.groups.set(id, group);
    }
    return group;
  }
}

import type { Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { compareKeys, type SortKey } from '../order';
import type { Reads, Selection } from './reads';
import { valuesOf } from './values';

export interface Keyed {
  readonly row: Row;
  readonly key: SortKey;
}

/** Rows are cut back to the best few when this many more have piled up, which spreads the cost of sorting. */
const SLACK = 64;

export async function keyed(reads: Reads, { order }: Pick<Selection, 'order'>, rows: readonly Row[]): Promise<Keyed[]> {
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
  const best = new BestRows(selection);
  for await (const batch of batches) best.add(await keyed(reads, selection, batch));
  best.add(await keyed(reads, selection, extra));
  yield best.rest();
}

/** Slots `extra` rows in among rows that are in order already. */
export async function* merged(
  reads: Reads,
  selection: Selection,
  batches: AsyncIterable<Row[]>,
  extra: readonly Row[],
): AsyncGenerator<Row[]> {
  const waiting = new BestRows(selection);
  waiting.add(await keyed(reads, selection, extra));
  waiting.sort();
  for await (const batch of batches) {
    yield (await keyed(reads, selection, batch)).flatMap((item) => [...waiting.takeBefore(item), item.row]);
  }
  yield waiting.rest();
}

class BestRows {
  /** Once sorted, each group has its best row last, from where it is cheap to take. */
  private readonly groups = new Map<string, Keyed[]>();
  private readonly wanted: number;

  constructor(private readonly selection: Selection) {
    this.wanted = (selection.offset ?? 0) + (selection.limit ?? Infinity);
  }

  add(items: readonly Keyed[]): void {
    for (const item of items) {
      if (this.selection.within?.(item.key) === false) continue;
      const group = this.groupOf(item.row);
      if (group.push(item) > 2 * this.wanted + SLACK) this.trim(group);
    }
  }

  sort(): void {
    for (const group of this.groups.values()) this.trim(group);
  }

  takeBefore({ row, key }: Keyed): Row[] {
    const group = this.groupOf(row);
    const taken: Row[] = [];
    while (group.length > 0 && compareKeys(this.selection.order, (group.at(-1) as Keyed).key, key) < 0) {
      taken.push((group.pop() as Keyed).row);
    }
    return taken;
  }

  rest(): Row[] {
    this.sort();
    return [...this.groups.values()].flatMap((group) => group.map((item) => item.row).reverse());
  }

  private trim(group: Keyed[]): void {
    group.sort((left, right) => compareKeys(this.selection.order, right.key, left.key));
    group.splice(0, Math.max(0, group.length - this.wanted));
  }

  private groupOf(row: Row): Keyed[] {
    const id = this.selection.per ? idOf(this.selection.per, row) : '';
    let group = this.groups.get(id);
    if (!group) this.groups.set(id, (group = []));
    return group;
  }
}

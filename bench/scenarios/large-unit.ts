import assert from 'node:assert';
import { ask, timed } from '../harness/requests';
import type { Stage } from '../harness/stage';
import { growthCell } from '../report/figures';
import { type Findings, median, type Target } from '../report/results';
import { chosenStores, storeNames } from './every-store';

const CREATE = 'mutation($data: [ItemCreate!]!) { done: createItems(data: $data) { position } }';
const WHERE = 'where: { batch: { eq: $batch } }';
const UPDATE = `mutation($batch: Int!) { done: updateItems(${WHERE}, increment: { quantity: 1 }) { count } }`;
const DELETE = `mutation($batch: Int!) { done: deleteItems(${WHERE}) { count } }`;

/** Milliseconds to create, update and delete `size` rows, with one unit for each. */
async function cycle(url: string, batch: number, size: number): Promise<number[]> {
  const data = Array.from({ length: size }, (_, position) => ({
    batch,
    position,
    name: `Item ${position}`,
    quantity: position,
  }));
  const times: number[] = [];
  for (const [query, variables] of [
    [CREATE, { data }],
    [UPDATE, { batch }],
    [DELETE, { batch }],
  ] as const) {
    const write = async (): Promise<void> => {
      const { done } = await ask<{ done: unknown[] | { count: number } }>(url, {
        body: { query, variables },
      });
      assert.equal(Array.isArray(done) ? done.length : done.count, size);
    };
    times.push(await timed(write));
  }
  return times;
}

export async function largeUnit(stage: Stage): Promise<Findings> {
  const rows: string[][] = [];
  const targets: Target[] = [];
  for (const kind of chosenStores(stage)) {
    const { url } = await stage.storeweaveAlone(await stage.project('items.ts', [kind]));
    let batch = 0;
    await cycle(url, batch++, 1000);
    const rounds: { small: number[]; large: number[] }[] = [];
    while (rounds.length < stage.options.rounds) {
      rounds.push({
        small: await cycle(url, batch++, 1000),
        large: await cycle(url, batch++, 10_000),
      });
    }
    await stage.stopContestants();
    const steps = [0, 1, 2].map((step) => ({
      small: median(rounds.map(({ small }) => small[step] as number)),
      large: median(rounds.map(({ large }) => large[step] as number)),
    }));
    const cells = steps.map(({ small, large }) => growthCell(small, large, 0));
    rows.push([storeNames[kind], ...cells]);
    const value = Math.max(...steps.map(({ small, large }) => large / small));
    targets.push({
      label: `10,000 rows against 1,000 in ${storeNames[kind]}, worst write`,
      value,
      unit: '×',
      atMost: 12,
    });
  }
  return { targets, table: [['1,000 → 10,000 rows', 'Create', 'Update', 'Delete'], ...rows] };
}

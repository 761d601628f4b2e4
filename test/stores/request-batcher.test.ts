import { RequestBatcher, type BatcherOptions } from '../../src/stores/request-batcher';
import { eventually } from '../support/eventually';

/** Trips end when the test says so. Each gives its inputs doubled. */
function heldBatcher(options: Partial<BatcherOptions<number>> = {}) {
  const sent: { lane: string; inputs: number[]; end(error?: Error): void }[] = [];
  const batcher = new RequestBatcher<string, number, number>(
    (inputs, _, lane) =>
      new Promise((resolve, reject) => {
        sent.push({
          lane,
          inputs,
          end: (error) => (error ? reject(error) : resolve(inputs.map((input) => 2 * input))),
        });
      }),
    { maxWeight: 100, ...options },
  );
  const untilSent = (count: number) => eventually(async () => expect(sent).toHaveLength(count));
  return { batcher, sent, untilSent };
}

test('calls of one lane and one tick go together, and each gets its own answer', async () => {
  const { batcher, sent, untilSent } = heldBatcher();
  const answers = Promise.all([
    batcher.join('a', 1, {}),
    batcher.join('b', 2, {}),
    batcher.join('a', 3, {}),
  ]);
  await untilSent(2);
  expect(sent).toMatchObject([
    { lane: 'a', inputs: [1, 3] },
    { lane: 'b', inputs: [2] },
  ]);
  for (const { end } of sent) end();
  expect(await answers).toEqual([2, 4, 6]);
});

test('a call never joins a trip that has left, and does not wait for one that is stuck', async () => {
  const { batcher, sent, untilSent } = heldBatcher();
  const first = batcher.join('a', 1, {});
  await untilSent(1);
  const second = batcher.join('a', 1, {});
  await untilSent(2);
  sent[1].end();
  expect(await second).toBe(2);
  sent[0].end(new Error('Lost'));
  await expect(first).rejects.toThrow('Lost');
});

test('a trip carries no more than its weight, unless one call is heavier', async () => {
  const { batcher, sent, untilSent } = heldBatcher({ maxWeight: 5, weigh: (input) => input });
  for (const input of [2, 3, 1, 9, 4]) void batcher.join('a', input, {});
  await untilSent(4);
  expect(sent.map(({ inputs }) => inputs)).toEqual([[2, 3], [1], [9], [4]]);
});

test.each([
  ['stops waiting for a read', false, { reason: new Error('Gone') }],
  ['still learns of a commit', true, { value: 2 }],
])('a caller whose signal fires %s', async (_, committing, outcome) => {
  const { batcher, sent, untilSent } = heldBatcher({ committing });
  const controller = new AbortController();
  const outcomes = Promise.allSettled([
    batcher.join('a', 1, { signal: controller.signal }),
    batcher.join('a', 2, {}),
  ]);
  await untilSent(1);
  controller.abort(new Error('Gone'));
  sent[0].end();
  expect(await outcomes).toMatchObject([outcome, { value: 4 }]);
});

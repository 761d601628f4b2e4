import { MemoryAccount } from '../../src/query/memory/account';
import { RowQueue } from '../../src/stores/sql/row-queue';

const ROW = ['x'.repeat(300_000)];

test('rows that wait for their consumer are charged, and pause the connection when they do not fit', async () => {
  const memory = new MemoryAccount({ maxUnitBytes: 1_000_000, maxProcessBytes: Infinity });
  let isPaused = false;
  const queue = new RowQueue(
    { pause: () => (isPaused = true), resume: () => (isPaused = false) },
    memory,
  );
  const batches = queue.batchesUntil(new Promise(() => undefined));
  const first = batches.next();

  for (let count = 0; count < 3; count++) queue.push(ROW);
  expect([memory.held > 900_000, isPaused]).toEqual([true, false]);
  queue.push(ROW);
  expect(isPaused).toBe(true);
  expect((await first).value).toHaveLength(4);
  expect(memory.held).toBe(0);

  queue.push(ROW);
  await batches.return(0);
  expect(memory.held).toBe(0);
});

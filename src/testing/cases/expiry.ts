import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import type { Row } from '../../model/model';
import type { RecordWriter, StoredRecord } from '../../stores/record-writer';
import { eventually, same } from '../assertions';
import { LEASE_TTL_SECONDS } from '../entities';
import type { Cases, Harness } from '../harness';

const lease = (holder: string, id: unknown = randomUUID()): Row => ({
  id,
  holder,
  updatedAt: new Date(),
});

/** Stores a row and attaches an intent to it. Returns a function that removes the intent again. */
async function holdLease(harness: Harness, writer: RecordWriter): Promise<() => Promise<void>> {
  const entity = harness.entity('Lease');
  const row = lease('held');
  const fetch = async (): Promise<StoredRecord> =>
    (await writer.fetch(entity, [{ id: row.id }], {}))[0] as StoredRecord;
  await harness.load(entity, [row]);
  const from = await fetch();
  same(from.row, row);
  const intent = { unit: 'e'.repeat(32), body: '{}' };
  same(
    await writer.swap([{ entity, from, to: { row: from.row, token: from.token, intent } }], {}),
    [true],
  );
  return async () => {
    const held = await fetch();
    same([held.row, held.intent], [row, intent], 'a record with an intent must not expire');
    same(
      await writer.swap(
        [{ entity, from: held, to: { row: held.row, token: held.token, intent: null } }],
        {},
      ),
      [true],
    );
    await eventually(async () => same((await fetch()).row, null));
  };
}

export const expiryCases: Cases = {
  async 'a row lives for its time, unless an intent holds it, and then frees its key'(harness) {
    const { store } = harness;
    const { writer } = store;
    // Both steps are retried, since on a busy machine a row can expire before it is read.
    const release =
      writer.style === 'records' ? await eventually(() => holdLease(harness, writer)) : undefined;
    const rows = await eventually(async () => {
      const holder = randomUUID();
      const fresh = [lease(holder), lease(holder)];
      await harness.insert('Lease', ...fresh);
      same((await harness.find('Lease', { holder: { eq: holder } })).length, 2);
      return fresh;
    });
    const { id, holder } = rows[0] as Row;
    const { entity, filter } = harness.query('Lease', { holder: { eq: holder } });
    await eventually(async () =>
      same(await harness.find('Lease', { id: { in: rows.map((row) => row.id) } }), []),
    );
    same(await harness.find('Lease', { holder: { eq: holder } }), []);
    same(await harness.planner().count(entity, filter), 0);
    await release?.();

    const started = Date.now();
    await harness.insert('Lease', lease('next', id));
    await store.tidy?.();
    const successors = await harness.find('Lease', { holder: { eq: 'next' } });
    const mayHaveExpired = Date.now() - started >= (LEASE_TTL_SECONDS - 1) * 1000;
    assert.ok(
      successors.length === 1 || mayHaveExpired,
      'tidying took the row that reused the key',
    );
    same(await harness.find('Lease', { holder: { eq: holder } }), []);
  },
};

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Row } from '../../model/model';
import type { Transaction, TransactionWriter, Write } from '../../stores/transaction';
import { eventually, failsWith, same, sameSet } from '../assertions';
import { STORE_NAME } from '../entities';
import type { Harness } from '../harness';
import type { WriterCases } from '../writer-cases';
import { account, accounts } from './units';

function write(
  harness: Harness,
  kind: Write['kind'],
  id: number,
  values: Row = {},
  expected: Row = {},
): Write {
  return {
    kind,
    entity: harness.entity('Account'),
    key: { id },
    values: kind === 'insert' ? { ...account(id), ...values } : values,
    expected,
  };
}

async function within<T>(
  writer: TransactionWriter,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const transaction = await writer.begin({});
  try {
    return await work(transaction);
  } finally {
    await transaction.rollback();
  }
}

function commit(writer: TransactionWriter, ...writes: Write[]): Promise<void> {
  return within(writer, (transaction) =>
    transaction.write(writes).then(() => transaction.commit()),
  );
}

/**
 * Prepares two inserts. Its own transaction finishes the first, and the second is abandoned and
 * then settled from outside, as recovery would do.
 */
async function endPrepared(
  harness: Harness,
  writer: TransactionWriter,
  firstId: number,
  keep: boolean,
): Promise<void> {
  await writer.assertCanPrepare();
  for (const abandoned of [false, true]) {
    const id = firstId + Number(abandoned);
    const branch = { unit: randomBytes(16).toString('hex'), decider: `not-${STORE_NAME}_1` };
    await within(writer, async (transaction) => {
      await transaction.write([write(harness, 'insert', id)]);
      same(transaction.preparable, true);
      await transaction.prepare(branch);
      if (abandoned) await transaction.abandon();
      same(await writer.branches(), [branch]);
      same(
        await harness.readDirectly(
          harness.store,
          'Account',
          harness.query('Account', { id: { eq: id } }).filter,
        ),
        [],
      );
      if (abandoned) await eventually(async () => same(await writer.settle(branch, keep), true));
      else await (keep ? transaction.commit() : transaction.rollback());
    });
    same(await writer.branches(), []);
    same(await writer.settle(branch, keep), true);
    same(await accounts(harness, id), keep ? [account(id)] : []);
  }
}

/** The cases that `refusesToPrepare` replaces for a store that cannot prepare. */
export const PREPARING_CASES: readonly (keyof WriterCases<TransactionWriter>)[] = [
  'hides prepared work until it is committed',
  'leaves no trace of prepared work that is rolled back',
];

export async function refusesToPrepare({ store: { writer } }: Harness): Promise<void> {
  assert.ok(
    writer.style === 'transactions',
    'Only a store with transactions can be unable to prepare them.',
  );
  await assert.rejects(writer.assertCanPrepare(), { name: 'SetupError' });
  same(await writer.branches(), []);
}

export const transactionCases: WriterCases<TransactionWriter> = {
  async 'inserts, updates and deletes'(harness, writer) {
    await within(writer, async (transaction) => {
      await transaction.write([100, 101].map((id) => write(harness, 'insert', id)));
      await transaction.write([
        write(harness, 'update', 100, { balance: 2 }, { balance: 0, email: null }),
        write(harness, 'delete', 101),
      ]);
      const { filter } = harness.query('Account', { id: { in: [100, 101] } });
      same(await harness.readDirectly(transaction, 'Account', filter), [account(100, null, 2)]);
      same(await accounts(harness, 100), []);
      await transaction.commit();
    });
    same(await accounts(harness, 100, 101), [account(100, null, 2)]);
  },

  async 'refuses a write based on a stale read'(harness, writer) {
    await commit(writer, write(harness, 'insert', 110));
    await failsWith(
      'CONFLICT',
      commit(writer, write(harness, 'update', 110, { balance: 2 }, { balance: 1 })),
    );
    await failsWith(
      'CONFLICT',
      commit(writer, write(harness, 'delete', 110, {}, { email: 'other' })),
    );
    await failsWith('CONFLICT', commit(writer, write(harness, 'update', 111, { balance: 2 })));
    await commit(writer, write(harness, 'update', 110, { balance: 0 }, { balance: 0 }));
    same(await accounts(harness, 110, 111), [account(110)]);
  },

  async 'lets one of several concurrent writers win'(harness, writer) {
    await commit(writer, write(harness, 'insert', 120));
    const outcomes = await Promise.allSettled(
      [1, 2, 3].map((balance) =>
        commit(writer, write(harness, 'update', 120, { balance }, { balance: 0 })),
      ),
    );
    const wins = outcomes.map(({ status }) => status === 'fulfilled');
    sameSet(wins, [true, false, false]);
    same(await accounts(harness, 120), [account(120, null, wins.indexOf(true) + 1)]);
  },

  async 'writes several rows all or none'(harness, writer) {
    await commit(writer, write(harness, 'insert', 131));
    await failsWith(
      'UNIQUE_VIOLATION',
      commit(writer, ...[130, 131].map((id) => write(harness, 'insert', id))),
      /Account/,
    );
    await within(writer, (transaction) => transaction.write([write(harness, 'insert', 132)]));
    same(await accounts(harness, 130, 131, 132), [account(131)]);
  },

  'hides prepared work until it is committed': (harness, writer) =>
    endPrepared(harness, writer, 140, true),
  'leaves no trace of prepared work that is rolled back': (harness, writer) =>
    endPrepared(harness, writer, 150, false),

  async 'shows work in flight to those who must not miss it'(harness, writer) {
    await commit(writer, write(harness, 'insert', 160));
    const readPast = (pending: Write, fenced: boolean): Promise<Row[]> =>
      within(writer, async (holder) => {
        await holder.write([pending]);
        const reading = within(writer, async (reader) => {
          if (fenced) await reader.fence(pending.entity, false);
          const { filter } = harness.query('Account', { id: { eq: pending.key.id } });
          return harness.readDirectly(reader, 'Account', filter, fenced ? 'share' : 'update');
        });
        // The pause lets a reader that does not wait finish first, with the old rows.
        const [rows] = await Promise.all([reading, sleep(200).then(() => holder.commit())]);
        return rows;
      });
    same(await readPast(write(harness, 'update', 160, { balance: 7 }), false), [
      account(160, null, 7),
    ]);
    same(await readPast(write(harness, 'insert', 161), true), [account(161)]);
  },
};

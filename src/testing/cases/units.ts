import assert from 'node:assert/strict';
import type { Row } from '../../model/model';
import { failsWith, same } from '../assertions';
import type { Cases, Harness } from '../harness';

export const account = (id: number, email: string | null = null, balance = 0): Row => ({
  id,
  email,
  balance,
});

export function accounts(harness: Harness, ...ids: number[]): Promise<Row[]> {
  return harness.find('Account', { id: { in: ids } }, { orderBy: [{ id: 'ASC' }] });
}

function remove(harness: Harness, name: 'Account' | 'Entry', id: number): Promise<void> {
  return harness.commit(async (unit) =>
    unit.delete(harness.entity(name), await harness.get(unit, name, id)),
  );
}

export const unitCases: Cases = {
  async 'an update leaves other columns alone, null clears, and indexes follow'(harness) {
    await harness.insert('Account', account(1, 'old', 5));
    await harness.update('Account', 1, { email: 'new' });
    same(await harness.find('Account', { email: { in: ['old', 'new'] } }), [account(1, 'new', 5)]);
    same(await harness.find('Account', { email: { eq: 'old' } }), []);
    await harness.update('Account', 1, { email: null });
    same(await accounts(harness, 1), [account(1, null, 5)]);
    same(await harness.find('Account', { email: { eq: 'new' } }), []);
  },

  async 'a duplicate key fails the whole unit'(harness) {
    await harness.insert('Account', account(11, null, 1));
    await failsWith(
      'UNIQUE_VIOLATION',
      harness.insert('Account', account(10), account(11), account(12)),
      /Account/,
    );
    same(await accounts(harness, 10, 11, 12), [account(11, null, 1)]);
  },

  async 'a unique value has one owner, exactly as spelled, and nulls do not clash'(harness) {
    await harness.insert(
      'Account',
      account(20, 'u'),
      account(21, 'U'),
      account(22, 'u '),
      account(23),
      account(24),
    );
    await failsWith(
      'UNIQUE_VIOLATION',
      harness.insert('Account', account(25, 'u')),
      /Account/,
      /email/,
    );
    await failsWith('UNIQUE_VIOLATION', harness.update('Account', 23, { email: 'u' }), /email/);
    await remove(harness, 'Account', 20);
    await harness.insert('Account', account(25, 'u'));
    same(await accounts(harness, 20, 23, 25), [account(23), account(25, 'u')]);
  },

  async 'of concurrent claims to a unique value, at most one succeeds'(harness) {
    const outcomes = await Promise.allSettled(
      [30, 31, 32].map((id) => harness.insert('Account', account(id, 'raced'))),
    );
    const winners = outcomes.filter(({ status }) => status === 'fulfilled').length;
    assert.ok(winners <= 1, `${winners} units took one value`);
    same((await accounts(harness, 30, 31, 32)).length, winners);
  },

  async 'a child needs its parent, and holds it'(harness) {
    await failsWith(
      'REFERENCE_VIOLATION',
      harness.insert('Entry', { id: 1, accountId: 40 }),
      /accountId/,
    );
    await harness.commit((unit) => {
      unit.insert(harness.entity('Account'), account(40));
      unit.insert(harness.entity('Entry'), { id: 1, accountId: 40 });
    });
    await failsWith('REFERENCE_VIOLATION', remove(harness, 'Account', 40), /Entry/);
    await remove(harness, 'Entry', 1);
    await remove(harness, 'Account', 40);
    same(await accounts(harness, 40), []);
  },

  async 'an update based on an old value is a conflict'(harness) {
    await harness.insert('Account', account(50, null, 10));
    const stale = harness.commit(async (unit) => {
      const before = await harness.get(unit, 'Account', 50);
      await harness.update('Account', 50, { balance: 11 });
      unit.update(harness.entity('Account'), before, { balance: 12 });
    });
    await failsWith('CONFLICT', stale);
    same(await accounts(harness, 50), [account(50, null, 11)]);
  },

  async 'a row can take a new key'(harness) {
    await harness.insert('Account', account(60, 'moved', 3));
    await harness.update('Account', 60, { id: 61 });
    same(await accounts(harness, 60, 61), [account(61, 'moved', 3)]);
  },

  async 'a unit sees its own writes, and a rollback drops them'(harness) {
    const unit = harness.coordinator.begin({});
    unit.insert(harness.entity('Account'), account(70, 'own'));
    same((await harness.get(unit, 'Account', 70)).email, 'own');
    same(await accounts(harness, 70), []);
    await unit.rollback();
    same(await accounts(harness, 70), []);
  },
};

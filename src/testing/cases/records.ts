import type { Row } from '../../model/model';
import {
  RECORD_STATE,
  type Intent,
  type RecordRow,
  type RecordWriter,
  type StoredRecord,
  type Swap,
} from '../../stores/record-writer';
import { same, sameSet } from '../assertions';
import type { Harness } from '../harness';
import type { WriterCases } from '../writer-cases';
import { account, accounts } from './units';

const intentOf = (digit: string): Intent => ({
  unit: digit.repeat(32),
  body: `{"note":"😀 '${digit}"}`,
});
const absent = (id: number): StoredRecord => ({
  key: { id },
  row: null,
  token: null,
  intent: null,
});
const committed = (row: Row, token: string): Swap['to'] => ({ row, token, intent: null });
const GONE: Swap['to'] = { row: null, token: null, intent: null };

/** Shorthand for fetching and swapping `Account` records through a record writer. */
class Accounts {
  constructor(
    private readonly harness: Harness,
    private readonly writer: RecordWriter,
  ) {}

  async fetch(id: number): Promise<StoredRecord> {
    return (
      await this.writer.fetch(this.harness.entity('Account'), [{ id }], {}, true)
    )[0] as StoredRecord;
  }

  async swap(from: StoredRecord, to: Swap['to'], draft?: Row): Promise<boolean | undefined> {
    return (
      await this.writer.swap([{ entity: this.harness.entity('Account'), from, to, draft }], {})
    )[0];
  }

  async create(row: Row): Promise<StoredRecord> {
    same(await this.swap(absent(row.id as number), committed(row, 'first')), true);
    return this.fetch(row.id as number);
  }

  async attach(from: StoredRecord, intent: Intent, draft?: Row): Promise<StoredRecord> {
    same(await this.swap(from, { row: from.row, token: from.token, intent }, draft), true);
    return this.fetch(from.key.id as number);
  }
}

export const recordCases: WriterCases<RecordWriter> = {
  async 'inserts, updates and deletes'(harness, writer) {
    const records = new Accounts(harness, writer);
    const first = await records.create(account(100, 'r100', 1));
    same(first, { key: { id: 100 }, ...committed(account(100, 'r100', 1), 'first') });
    same(await writer.fetch(harness.entity('Account'), [{ id: 101 }, { id: 100 }], {}), [
      absent(101),
      first,
    ]);
    same(await records.swap(first, committed(account(100, null, 2), 'second')), true);
    same(await accounts(harness, 100), [account(100, null, 2)]);
    same(await records.swap(await records.fetch(100), GONE), true);
    same(await records.fetch(100), absent(100));
  },

  async 'refuses a write based on a stale read'(harness, writer) {
    const records = new Accounts(harness, writer);
    const first = await records.create(account(110));
    same(await records.swap(absent(110), committed(account(110), 'again')), false);
    same(await records.swap({ ...first, token: 'other' }, GONE), false);
    same(await records.swap({ ...first, intent: intentOf('a') }, GONE), false);
    const held = await records.attach(first, intentOf('a'));
    same(await records.swap(first, GONE), false);
    same(await records.swap({ ...held, intent: intentOf('b') }, GONE), false);
    same(await records.swap(held, GONE), true);
    same(await records.swap(first, committed(account(110), 'revived')), false);
    same(await records.swap({ ...first, token: null }, committed(account(110), 'revived')), false);
    same(await records.fetch(110), absent(110));
  },

  async 'lets one of several concurrent writers win'(harness, writer) {
    const records = new Accounts(harness, writer);
    const from = await records.create(account(120));
    const wins = await Promise.all(
      [1, 2, 3].map((balance) =>
        records.swap(from, committed(account(120, null, balance), `t${balance}`)),
      ),
    );
    sameSet(wins, [true, false, false]);
    same(await accounts(harness, 120), [account(120, null, wins.indexOf(true) + 1)]);
  },

  async 'writes several rows all or none'(harness, writer) {
    const entity = harness.entity('Account');
    await new Accounts(harness, writer).create(account(131));
    const inserts = (...ids: number[]): Swap[] =>
      ids.map((id) => ({ entity, from: absent(id), to: committed(account(id), 'new') }));
    same((await writer.swapTogether?.(inserts(130, 131), {})) ?? false, false);
    same(await accounts(harness, 130), []);
    same(await writer.swap(inserts(130, 131, 132), {}), [true, false, true]);
    const together = await writer.swapTogether?.(inserts(133, 134), {});
    same(
      [together ?? true, await accounts(harness, 133, 134)],
      [true, together ? [account(133), account(134)] : []],
    );
  },

  async 'hides prepared work until it is committed'(harness, writer) {
    const records = new Accounts(harness, writer);
    const draft = account(140, 'r140');
    const intent = intentOf('c');
    const placeholder = await records.attach(absent(140), intent, draft);
    same(placeholder, { ...absent(140), intent });
    for (const where of [
      {},
      { id: { eq: 140 } },
      { email: { eq: 'r140' } },
      { email: { isNull: true } },
    ]) {
      const { entity, filter } = harness.query('Account', where);
      const rows = await harness.readDirectly(harness.store, entity, filter);
      same(
        rows.filter(({ id }) => id === 140),
        [],
      );
    }
    const { entity, filter } = harness.query('Account', { id: { eq: 140 } });
    const groups = await harness.store.aggregate?.(
      { entity, filter, groupBy: [], measures: [{ function: 'count' }] },
      {},
    );
    same(groups?.[0]?.values ?? [0], [0]);
    same(await records.swap(placeholder, committed(draft, 'applied')), true);
    same(await harness.find('Account', { email: { eq: 'r140' } }), [draft]);
  },

  async 'leaves no trace of prepared work that is rolled back'(harness, writer) {
    const records = new Accounts(harness, writer);
    same(
      await records.swap(await records.attach(absent(150), intentOf('d'), account(150)), GONE),
      true,
    );
    same(await records.fetch(150), absent(150));
    const before = await records.create(account(151, 'r151'));
    const held = await records.attach(before, intentOf('d'), account(151, 'changed'));
    same(await records.swap(held, { row: held.row, token: held.token, intent: null }), true);
    same(await records.fetch(151), before);
  },

  async 'shows work in flight to those who must not miss it'(harness, writer) {
    const records = new Accounts(harness, writer);
    const { entity, filter } = harness.query('Account', { email: { eq: 'r160' } });
    const intent = intentOf('f');
    const inFlight = async (): Promise<StoredRecord[]> =>
      (await writer.withIntents(entity, {})).filter(
        (record) => record.intent?.unit === intent.unit,
      );
    const held = [
      await records.attach(await records.create(account(160, 'r160')), intent, account(160)),
      await records.attach(absent(161), intent, account(161)),
    ];
    sameSet(await inFlight(), held);
    const rows: RecordRow[] = await harness.readDirectly(harness.store, entity, filter);
    const state = rows.find(({ id }) => id === 160)?.[RECORD_STATE];
    same([state?.token, state?.intent], ['first', intent]);
    for (const record of held) same(await records.swap(record, GONE), true);
    same(await inFlight(), []);
  },
};

import { setTimeout as sleep } from 'node:timers/promises';
import type { Session, Storeweave, Where } from 'storeweave';
import { openData } from '../../../src/app/open-data';
import { decisionRow } from '../../../src/commit/decisions/decision';
import { makeIntent } from '../../../src/commit/protocol/intent';
import { newUnitId } from '../../../src/commit/unit-id';
import { pendingChanges } from '../../../src/migrate/pending';
import { absentRecord } from '../../../src/stores/records/swaps';
import { closeApps, openApp } from '../../support/open-app';
import { dropStores, freshStore, storeKinds } from '../../support/stores';
import { at, Customer, entities, Refund, Sale } from './ledger';

jest.setTimeout(240_000);

const SALES = Array.from({ length: 30 }, (_, index) => ({
  id: index + 1,
  soldAt: at((index % 3) + 1, 1 + ((index * 5) % 27)),
  code: `c${index}`,
  total: `${(index * 7) % 11}.50`,
  customerId: (index % 2) + 1,
}));
const ids = (rows: readonly { id: number }[]) => rows.map(({ id }) => id);
const byTotal = SALES.toSorted(
  (left, right) => Number(right.total) - Number(left.total) || left.id - right.id,
);
const byTime = SALES.toSorted((left, right) => +right.soldAt - +left.soldAt || left.id - right.id);

describe.each(storeKinds)('shards in %s', (kind) => {
  let app: Storeweave;
  let other: Storeweave;
  let url: string;
  const sell = (through: Storeweave, data: Partial<Sale>) =>
    through.transact((session) => session.create(Sale, data as never));
  const change = (id: number, data: Partial<Sale>) =>
    app.transact(async (session) => void Object.assign(await session.getOrFail(Sale, id), data));

  beforeAll(async () => {
    ({ url } = await freshStore(kind));
    const config = { entities, stores: { main: url }, commit: { lockTimeoutMs: 10_000 } };
    app = await openApp(config);
    other = await openApp(config, false);
    expect(await other.session().count(Sale)).toBe(0);
    await app.transact((session) => {
      for (const id of [1, 2]) session.create(Customer, { id });
      for (const sale of SALES) session.create(Sale, sale);
    });
  });
  afterAll(async () => {
    await closeApps();
    await dropStores();
  });

  it('makes a table for each month, and shows migrations one', async () => {
    const { structure } = app.parts.stores.named('main').store;
    const names = [1, 2, 3, 4].map((month) => ({ name: `sale__2024_0${month}` }));
    expect((await structure.inspect(names)).map(({ name }) => name).sort()).toEqual(
      names.slice(0, 3).map(({ name }) => name),
    );
    expect(await pendingChanges(app.parts.stores)).toEqual([]);
  });

  it('orders, limits, pages and adds up across shards that another process made', async () => {
    const session = other.session({ readOnly: true });
    expect(ids(await session.find(Sale))).toEqual(ids(SALES));
    const window = { offset: 7, limit: 9 };
    expect(ids(await session.find(Sale, { orderBy: [{ total: 'DESC' }], ...window }))).toEqual(
      ids(byTotal.slice(7, 16)),
    );
    expect(ids(await session.find(Sale, { orderBy: [{ soldAt: 'DESC' }], ...window }))).toEqual(
      ids(byTime.slice(7, 16)),
    );
    const paged: number[] = [];
    for (let after: string | undefined, more = true; more;) {
      const page = await session.page(Sale, { orderBy: [{ total: 'DESC' }], first: 8, after });
      paged.push(...ids(page.nodes));
      [after, more] = [page.pageInfo.endCursor ?? undefined, page.pageInfo.hasNextPage];
    }
    expect(paged).toEqual(ids(byTotal));
    expect(await session.count(Sale, { where: { customerId: { eq: 1 } } })).toBe(15);
    const { url } = await other.listen({ port: 0, host: '127.0.0.1' });
    const query = `{ salesAggregate { count sum { total } max { soldAt } }
      customers { sales(orderBy: [{ total: DESC }], limit: 3) { id customer { id } } } }`;
    const headers = { 'content-type': 'application/json' };
    const answer = await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) });
    const sum = SALES.reduce((all, { total }) => all + Number(total), 0).toFixed(2);
    expect(await answer.json()).toEqual({
      data: {
        salesAggregate: {
          count: 30,
          sum: { total: sum },
          max: { soldAt: byTime[0]?.soldAt.toISOString() },
        },
        customers: [1, 2].map((id) => ({
          sales: ids(byTotal.filter(({ customerId }) => customerId === id).slice(0, 3)).map(
            (sale) => ({
              id: sale,
              customer: { id },
            }),
          ),
        })),
      },
    });
  });

  it('asks only the shards that can match', async () => {
    const asked = async (
      where: Where<Sale>,
      matches: (sale: (typeof SALES)[number]) => boolean,
    ) => {
      const texts: string[] = [];
      const session = other.session({ onStatement: ({ text }) => texts.push(text) });
      expect(ids(await session.find(Sale, { where }))).toEqual(ids(SALES.filter(matches)));
      return [...new Set(texts.join().match(/(?<=sale__2024_)\d\d/g))].sort();
    };
    const february = ({ soldAt }: { soldAt: Date }) => soldAt.getUTCMonth() === 1;
    expect(await asked({ soldAt: { gte: at(2), lt: at(3) } }, february)).toEqual(['02']);
    expect(await asked({ soldAt: { eq: at(1) } }, ({ soldAt }) => +soldAt === +at(1))).toEqual([
      '01',
    ]);
    expect(await asked({ soldAt: { gt: at(9) } }, () => false)).toEqual([]);
  });

  it('keeps references to and from sharded rows', async () => {
    const broken = { code: 'REFERENCE_VIOLATION' };
    await app.transact((session) => session.create(Refund, { id: 1, saleId: 2 }));
    expect(
      ids(await app.session().find(Refund, { where: { sale: { code: { eq: 'c1' } } } })),
    ).toEqual([1]);
    await expect(
      app.transact((session) => session.create(Refund, { id: 2, saleId: 999 })),
    ).rejects.toMatchObject(broken);
    await expect(sell(app, { soldAt: at(1), customerId: 9 })).rejects.toMatchObject(broken);
    const removing = (entity: typeof Sale | typeof Customer) =>
      app.transact(async (session) =>
        session.remove(await session.getOrFail<object>(entity, 2 as never)),
      );
    await expect(removing(Sale)).rejects.toMatchObject(broken);
    await expect(removing(Customer)).rejects.toMatchObject(broken);
  });

  it('updates and deletes in place, and refuses to move a row', async () => {
    const { id } = await sell(app, { soldAt: at(2), code: 'mover' });
    expect(id).toBeGreaterThan(30);
    await change(id, { soldAt: at(2, 20), total: '3.00' });
    await expect(change(id, { soldAt: at(3), total: '4.00' })).rejects.toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.stringContaining('only within its month'),
    });
    await expect(change(id, { code: 'c0' })).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    expect(await other.session().get(Sale, id)).toMatchObject({
      soldAt: at(2, 20),
      total: '3.00',
      code: 'mover',
    });
    await other.transact(async (session) => session.remove(await session.getOrFail(Sale, id)));
    await sell(app, { id, soldAt: at(3), code: 'mover' });
    expect(await other.session().get(Sale, id)).toMatchObject({ soldAt: at(3) });
  });

  it('lets one of two processes have a key or a unique value, in whichever shard', async () => {
    await expect(sell(app, { id: 1, soldAt: at(2) })).rejects.toMatchObject({
      extensions: { field: 'id' },
    });
    for (let round = 0; round < 6; round++) {
      const shared = round % 2 === 0 ? { id: 1000 + 10 * round } : { code: `race${round}` };
      const results = await Promise.allSettled(
        [app, other, other].map((through, index) =>
          sell(through, { id: 1001 + 10 * round + index, soldAt: at(index + 1), ...shared }),
        ),
      );
      const outcomes = results.map((result) =>
        result.status === 'fulfilled' ? 'saved' : result.reason.code,
      );
      expect(outcomes.sort()).toEqual(['UNIQUE_VIOLATION', 'UNIQUE_VIOLATION', 'saved']);
      const where = { id: { gte: 1000 + 10 * round, lt: 1010 + 10 * round } };
      expect(await app.session().count(Sale, { where })).toBe(1);
    }
  });

  it('holds a key against an insert into another shard, from before its own is committed', async () => {
    const insert = (through: Storeweave, month: number) => {
      const entity = through.parts.model.entity(Sale);
      const row = { id: 3000, soldAt: at(month), code: null, total: '0.00', customerId: null };
      return {
        entity,
        row,
        key: { id: 3000 },
        writer: through.parts.stores.of(entity).store.writer,
      };
    };
    const outcomes: unknown[] = [];
    const settle: (() => Promise<unknown>)[] = [];
    for (const { entity, row, key, writer } of [insert(app, 1), insert(other, 2)]) {
      if (writer.style === 'records') {
        // Without a decision the unit would count as aborted, and a sweep could remove its
        // placeholder.
        const unit = newUnitId();
        const { decisions } = app.parts.stores.named('main').system!;
        const pending = { row: decisionRow(unit, 'pending', {}), token: unit, intent: null };
        await writer.swap(
          [{ entity: decisions, from: absentRecord({ id: unit }), to: pending }],
          {},
        );
        const to = {
          row: null,
          token: null,
          intent: makeIntent(unit, { decider: 'main', action: 'hold' }),
        };
        outcomes.push(
          ...(await writer.swap([{ entity, from: absentRecord(key), to, draft: row }], {})),
        );
        continue;
      }
      const writing = writer.begin({}).then(async (transaction) => {
        settle.push(() => transaction.rollback());
        await transaction.write([{ kind: 'insert', entity, key, values: row, expected: {} }]);
        return transaction;
      });
      // The first commits only once the second has had time to look for the key, were it not made
      // to wait.
      const committing = writing.then(async (transaction) => {
        await sleep(300);
        await transaction.commit();
      });
      outcomes.push(
        committing.then(
          () => true,
          (error) => (error.code === 'UNIQUE_VIOLATION' ? false : error),
        ),
      );
      if (outcomes.length === 1) await writing;
    }
    expect(await Promise.all(outcomes)).toEqual([true, false]);
    for (const end of settle) await end();
  });

  it('makes one shard for racing serializable units, without write skew, and no more than the limit', async () => {
    const sellFirstOfApril = (session: Session) =>
      session.count(Sale, { where: { soldAt: { gte: at(4) } } }).then((count) => {
        if (count === 0) session.create(Sale, { soldAt: at(4) });
      });
    const options = { isolation: 'serializable', retry: { timeoutMs: 120_000 } } as const;
    await Promise.all([app, other].map((through) => through.transact(sellFirstOfApril, options)));
    expect(await app.session().count(Sale, { where: { soldAt: { gte: at(4) } } })).toBe(1);
    await expect(sell(other, { soldAt: at(5) })).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('at most 4 shards'),
    });
  });

  if (['mongodb', 'redis', 'cassandra'].includes(kind)) {
    it('has recovery find what a dead process left in a shard', async () => {
      const { stores, model } = app.parts;
      const { writer } = stores.named('main').store;
      if (writer.style !== 'records') throw new Error('Not a record store.');
      const entity = model.entity(Sale);
      const unit = newUnitId();
      const intent = makeIntent(unit, { decider: 'main', action: 'put', values: {} });
      const draft = { id: 5000, soldAt: at(4), code: null, total: '0.00', customerId: null };
      const swap = {
        entity,
        from: absentRecord({ id: 5000 }),
        to: { row: null, token: null, intent },
        draft,
      };
      await other.close();
      await app.parts.coordinator.close();
      expect(await writer.swap([swap], {})).toEqual([true]);
      const newcomer = await openData({ entities, stores: { main: url } });
      const report = await newcomer.coordinator.recover().finally(() => newcomer.close());
      expect(report.aborted).toContain(unit);
      expect(await writer.withIntents(entity, {})).toEqual([]);
    });
  }
});

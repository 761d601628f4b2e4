import assert from 'node:assert/strict';
import { buildModel } from '../../model/build-model';
import { defineEntity } from '../../model/define-entity';
import { MicrosecondDate } from '../../model/values/timestamp';
import { StoreSet, type StoreConfig } from '../../stores/store-set';
import { same } from '../assertions';
import { STORE_NAME } from '../entities';
import { EvolvingTable } from '../evolving-table';
import type { Harness } from '../harness';

const FINE = { type: 'timestamp', precision: 6 } as const;
const NOON = Date.parse('2021-06-01T12:00:00Z');
const INSTANTS = [
  new MicrosecondDate(-1, 999),
  new Date(NOON),
  new MicrosecondDate(NOON, 1),
  new MicrosecondDate(NOON, 2),
  new Date(NOON + 1),
];

export async function keepsMicroseconds(harness: Harness): Promise<void> {
  const table = new EvolvingTable(
    harness,
    { name: 'instant' },
    { id: { ...FINE, key: true }, at: FINE, times: { ...FINE, array: true } },
  );
  await table.step({ kind: 'createTable' });
  const { entity } = table;
  const rows = INSTANTS.map((at) => ({ id: at, at, times: [at] }));
  await harness.load(entity, rows);
  const query = harness.query(entity, {}, [{ at: 'ASC' }]);
  let after: string | undefined;
  for (const row of rows) {
    for (const where of [
      { id: { eq: row.at } },
      { at: { eq: row.at } },
      { times: { has: row.at } },
    ]) {
      same(await harness.find(entity, where), [row]);
    }
    const [page] = await harness.planner().page({ ...query, first: 1, after });
    same(
      page?.edges.map((edge) => edge.row.at),
      [row.at],
    );
    after = page?.edges[0]?.cursor;
  }
}

export async function refusesMicroseconds(config: StoreConfig): Promise<void> {
  class Instant {}
  const model = buildModel([defineEntity(Instant, { store: STORE_NAME, key: { at: FINE } })]);
  const opening = StoreSet.open({ model, stores: { [STORE_NAME]: config } }).then((stores) =>
    stores.close(),
  );
  await assert.rejects(opening, { name: 'SetupError', message: /Instant\.at/ });
}

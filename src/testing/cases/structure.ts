import assert from 'node:assert/strict';
import type { Row } from '../../model/model';
import { same, sameSet } from '../assertions';
import { STORE_NAME } from '../entities';
import { assertInspected, EvolvingTable } from '../evolving-table';
import type { Cases, Harness } from '../harness';
import { BOOKS } from '../library';

const ROWS: Row[] = Array.from({ length: 20 }, (_, id) => ({
  id,
  label: `n${id}`,
  size: id % 5 === 0 ? null : id,
}));

async function filledTable(harness: Harness, name: string): Promise<EvolvingTable> {
  const table = new EvolvingTable(
    harness,
    { name },
    {
      id: { type: 'int', key: true },
      label: { type: 'string', maxLength: 8 },
      size: { type: 'int', nullable: true },
    },
  );
  await table.step({ kind: 'createTable' });
  await harness.load(table.entity, ROWS);
  return table;
}

export const structureCases: Cases = {
  async 'the store answers a ping and names its server'({ store }) {
    await store.ping();
    assert.match((await store.report()).server, /\d/);
  },

  async 'inspect agrees with the shapes that were made'(harness) {
    const { structure } = harness.store;
    await structure.createNamespace();
    for (const entity of harness.stores.named(STORE_NAME).entities) {
      await assertInspected(harness, structure.shapeOf(entity));
    }
    same(await structure.inspect([{ name: 'never_made' }]), []);
    assert.ok((await structure.inspect()).some(({ name }) => name === 'book'));
  },

  async 'columns are added, renamed, widened, retyped and dropped with their data'(harness) {
    const table = await filledTable(harness, 'reshaped');
    let rows = ROWS;
    const expect = async (change: (row: Row) => Row): Promise<void> => {
      rows = rows.map(change);
      sameSet(await harness.find(table.entity), rows);
    };
    await table.step(
      { kind: 'addColumn', column: 'note' },
      { note: { type: 'string', nullable: true } },
    );
    await expect((row) => ({ ...row, note: null }));
    same((await harness.find(table.entity, { note: { isNull: true } })).length, rows.length);
    await table.step(
      { kind: 'addColumn', column: 'stock', fill: '9007199254740993' },
      { stock: { type: 'bigint' } },
    );
    await expect((row) => ({ ...row, stock: 9007199254740993n }));
    await table.step(
      { kind: 'renameColumn', from: 'label', column: 'title' },
      { label: undefined, title: { type: 'string', maxLength: 8 } },
    );
    await expect(({ label, ...row }) => ({ ...row, title: label }));
    await table.step(
      { kind: 'alterColumn', column: 'title' },
      { title: { type: 'string', maxLength: 9 } },
    );
    await table.step({ kind: 'alterColumn', column: 'size', fill: -1 }, { size: { type: 'int' } });
    await expect((row) => ({ ...row, size: row.size ?? -1 }));
    await table.step({ kind: 'alterColumn', column: 'size' }, { size: { type: 'bigint' } });
    await expect((row) => ({ ...row, size: BigInt(row.size as number) }));

    const misfit = table.change(
      { kind: 'alterColumn', column: 'title' },
      { title: { type: 'int' } },
    );
    await assert.rejects(harness.store.structure.apply(misfit), { name: 'SetupError' });
    await expect((row) => row);

    await table.step({ kind: 'dropColumn', column: 'stock' }, { stock: undefined });
    await table.step(
      { kind: 'addColumn', column: 'stock' },
      { stock: { type: 'bigint', nullable: true } },
    );
    await expect((row) => ({ ...row, stock: null }));
  },

  async 'indexes are built over rows, and tables are renamed and dropped'(harness) {
    const table = await filledTable(harness, 'moving');
    const assertIndexed = async (): Promise<void> => {
      same(await harness.find(table.entity, { size: { eq: 18 } }, { maxScanRows: 3 }), [ROWS[18]]);
      same(await harness.find(table.entity, { label: { eq: 'n17' } }, { maxScanRows: 3 }), [
        ROWS[17],
      ]);
    };
    await table.reindex({ indexes: [['size']], unique: [['label']] });
    await assertIndexed();
    await table.step({ kind: 'adoptTable' });
    await table.step({ kind: 'alterTable' }, {}, { description: "It's moving" });
    await table.step({ kind: 'renameTable' }, {}, { name: 'moved' });
    same(await harness.store.structure.inspect([{ name: 'moving' }]), []);
    await assertIndexed();
    await table.reindex({ indexes: [], unique: [] });
    sameSet(await harness.find(table.entity), ROWS);
    await table.step({ kind: 'dropTable' });
    same(await harness.store.structure.inspect([{ name: 'moved' }]), []);
    await table.step({ kind: 'createTable' });
    same(await harness.find(table.entity), []);
  },

  async 'references are dropped and added over rows'(harness) {
    const { structure } = harness.store;
    const linked = structure.shapeOf(harness.entity('Book'));
    const bare = { ...linked, references: [] };
    for (const reference of linked.references) {
      for (const [kind, before, after] of [
        ['dropReference', linked, bare],
        ['addReference', bare, linked],
      ] as const) {
        await structure.apply({ kind, reference, before, after });
        await structure.apply({ kind, reference, before, after });
        await assertInspected(harness, after);
      }
    }
    sameSet(await harness.find('Book'), BOOKS);
  },
};

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Migration } from '../../src/migrate/versions/migration';
import { describeWith, dropStores, storeKinds, type StoreKind } from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

const items = (db: Migration) => db.table('main', 'item');

async function started(kind: StoreKind, ...others: ReturnType<typeof entity>[]) {
  const project = (await Project.on({ main: kind })).with(
    entity('Item', { code: 'string', price: 'int' }),
    ...others,
  );
  await project.generate('start');
  await project.up();
  await project.insert('Item', [{ id: 1, code: '7', price: 3 }]);
  return project;
}

describe.each(storeKinds)('a generated "down" that fails half way on %s', (kind) => {
  test('is turned back by "up", and can be finished once the rows fit', async () => {
    const project = await started(kind, entity('Label', { text: 'string' }));
    const stock = { type: 'int', default: 5, index: true };
    project.with(
      entity(
        'Article',
        { name: { type: 'string', oldName: 'code' }, price: 'bigint', stock },
        { oldName: 'Item' },
      ),
    );
    await project.generate('then', { allowDataLoss: true });
    await project.up();
    const large = { id: 2, name: '8', price: 2n ** 40n, stock: 5 };
    await project.insert('Article', [large]);

    await expect(project.down()).rejects.toThrow(
      'To keep the migration instead, run "storeweave migrate up"',
    );
    expect(await project.states()).toEqual(['applied', 'unfinished']);
    await project.up();
    expect(await project.states()).toEqual(['applied', 'applied']);
    expect(await project.pending()).toEqual([]);
    expect(await project.rows('Article')).toEqual([
      { id: 1, name: '7', price: 3n, stock: 5 },
      large,
    ]);

    await project.open(({ model, coordinator }) =>
      coordinator.run((unit) => unit.delete(model.entity('Article'), large)),
    );
    await project.down();
    project.with(entity('Item', { code: 'string', price: 'int' }));
    expect(await project.rows('Item')).toEqual([{ id: 1, code: '7', price: 3 }]);
  }, 240_000);
});

describeWith('sqlite')('a "down" that fails half way, whose "up" cannot be repeated', () => {
  async function halfUndone() {
    const project = await started('sqlite');
    const fault = { isOn: true };
    project.write(
      '9-cents',
      (db) => items(db).update<{ price: number }>(({ price }) => ({ price: price * 100 })),
      async (db) => {
        await items(db).update<{ price: number }>(({ price }) => ({ price: price / 100 }));
        if (fault.isOn) throw new Error('out of luck');
      },
    );
    await project.up({ backup: false });
    await expect(project.down()).rejects.toThrow('out of luck');
    await expect(project.up()).rejects.toThrow(
      /migrate down".*migrate restore".*up --record-only --to 9-cents"/s,
    );
    return { project, fault };
  }

  async function expectApplied(project: Project) {
    expect(await project.states()).toEqual(['applied', 'applied']);
    expect(await project.pending()).toEqual([]);
    expect(await project.rows('Item')).toEqual([{ id: 1, code: '7', price: 300 }]);
  }

  test('can be finished, and applied again', async () => {
    const { project, fault } = await halfUndone();
    fault.isOn = false;
    await project.down();
    await project.up();
    await expectApplied(project);
  });

  test('can be restored from its backup', async () => {
    const { project } = await halfUndone();
    await project.restore(readdirSync(join(project.directory, 'backups')).sort().at(-1)!);
    await expectApplied(project);
  });

  test('can be repaired by hand and recorded', async () => {
    const { project } = await halfUndone();
    await project.raw('UPDATE item SET price = price * 100');
    await project.up({ recordOnly: true, to: '9-cents' });
    await expectApplied(project);
  });

  test('is not applied again when that would drop a column that took the name of another', async () => {
    const project = await started('sqlite');
    project.write(
      '9-replace',
      async (db) => {
        await items(db).dropColumn('price');
        await items(db).renameColumn('code', 'price');
        await items(db).addIndex(['price']);
      },
      async (db) => {
        await items(db).dropIndex(['price']);
        await items(db).renameColumn('misspelt', 'code');
      },
    );
    await project.up();
    await expect(project.down()).rejects.toThrow('misspelt');
    await expect(project.up()).rejects.toThrow('Undoing 9-replace has not finished');
    expect(await project.raw('SELECT price FROM item')).toEqual([{ price: '7' }]);
  });
});

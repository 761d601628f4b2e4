import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith, dropStores, storeKinds, testOn } from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

const LARGEST = 2 ** 31 - 1;
const named = (name: string, options = {}) =>
  entity(name, { site: 'int' }, { key: { id: { type: 'int', generated: true } }, ...options });

function draw(project: Project, name: string) {
  return project.open(async ({ model, coordinator }) =>
    Number(await coordinator.begin().nextKeys(model.entity(name), 1)),
  );
}

/** Gives out the keys 1 to 3, and has a caller under rules choose 4, 6 and the largest. */
async function withChosenKeys(project: Project) {
  await project.generate('first');
  await project.up();
  await project.open(({ model, coordinator }) =>
    coordinator.run(async (unit) => {
      unit.leaveCounters();
      await unit.nextKeys(model.entity('Ticket'), 3);
      for (const id of [4, 6, LARGEST]) unit.insert(model.entity('Ticket'), { id, site: 1 });
    }),
  );
}

describe('a key counter stays behind chosen keys', () => {
  test.each(storeKinds)('through a rename in %s, and a move from there', async (kind) => {
    const project = await Project.on({ main: kind, other: 'sqlite' });
    await withChosenKeys(project.with(named('Ticket')));
    await project.with(named('Issue', { oldName: 'Ticket' })).generate('rename');
    await project.up();
    expect(await draw(project, 'Issue')).toBe(5);
    await project.with(named('Issue', { store: 'other' })).generate('move');
    await project.up();
    expect(await draw(project, 'Issue')).toBe(7);
  });

  testOn('postgres', 'redis')('through a move into shards in %s', async (kind) => {
    const project = await Project.on({ main: 'sqlite', other: kind });
    await withChosenKeys(project.with(named('Ticket')));
    await project.with(named('Ticket', { store: 'other', shard: { by: 'site' } })).generate('move');
    await project.up();
    expect(await draw(project, 'Ticket')).toBe(5);
  });

  describeWith('sqlite')('through a backup', () => {
    test.each([{}, { shard: { by: 'site' } }])(
      'of a table with %j that is dropped',
      async (options) => {
        const project = await Project.on({ main: 'sqlite' });
        await withChosenKeys(project.with(named('Ticket', options)));
        await project.down();
        await project.restore(readdirSync(join(project.directory, 'backups')).sort().at(-1)!);
        expect(await project.rows('Ticket')).toHaveLength(3);
        expect(await draw(project, 'Ticket')).toBe(5);
      },
    );
  });
});

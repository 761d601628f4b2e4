import { entity, Project } from '../migrate/project';
import { dropStores, storeKinds } from '../support/stores';
import fixture from './v2/key-counters.json';

afterAll(dropStores);

const Ticket = entity('Ticket', {}, { key: { id: { type: 'int', generated: true } } });

test.each(storeKinds)(
  'a counter of version 2 in %s steps over the keys ahead of it',
  async (kind) => {
    const project = (await Project.on({ main: kind })).with(Ticket);
    await project.push();
    await project.insert('Ticket', [{ id: 4 }, { id: 2 ** 31 - 1 }]);
    const prefix = kind === 'redis' ? new URL(project.urls.main!).searchParams.get('prefix')! : '';
    await project.raw(
      ...JSON.parse(
        JSON.stringify(fixture[kind as keyof typeof fixture]).replaceAll('PREFIX', prefix),
      ),
    );
    const keys = await project.open(({ model, coordinator }) =>
      coordinator.begin().nextKeys(model.entity('Ticket'), 1),
    );
    expect(keys).toEqual([5n]);
  },
);

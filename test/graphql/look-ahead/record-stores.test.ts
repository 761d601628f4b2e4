import { parse } from 'graphql';
import { Coordinator } from '../../../src/unit/coordinator';
import { buildApi } from '../../../src/graphql/api';
import { Sessions } from '../../../src/session/sessions';
import type { RecordWriter } from '../../../src/stores/record-writer';
import { eventually } from '../../support/eventually';
import { describeWith, dropStores, type StoreKind } from '../../support/stores';
import { openWorld, type World } from './world';

const admin = { user: { sub: 'm3', admin: true }, tenant: 'north' };

afterAll(dropStores);

for (const kind of ['mongodb', 'cassandra', 'redis'] as StoreKind[]) {
  describeWith('postgres', kind)(`looking ahead into ${kind}`, () => {
    let world: World;
    beforeAll(
      async () => void (world = await openWorld(['postgres', kind, 'postgres', 'postgres'])),
      240_000,
    );
    afterAll(() => world.close());

    it('takes one round trip for each level, however many parents there are', async () => {
      const source = '{ tasks(limit: 8) { team { name } owner { rank } steps { text } } }';
      await world.fast(source, {}, admin);
      const { result, statements } = await world.fast(source, {}, admin);
      expect(result.data.tasks.filter((task: any) => task.steps.length > 0).length).toBeGreaterThan(
        1,
      );
      expect(statements).toHaveLength(3);
    });

    it.each([
      ['by key', '{ step(taskId: 1, position: 0) { text } member(id: "m1") { rank } }', 'first'],
      ['in a list', '{ task(id: 1) { steps { text } } }', 'second'],
    ])('sees a unit that is committed and not yet applied, %s', async (_, source, text) => {
      const { model, coordinator } = world;
      const [team, member, step] = ['Team', 'Member', 'Step'].map((name) => model.entity(name));
      const writer = coordinator.stores.of(step!).store.writer as RecordWriter;
      const swap = writer.swap.bind(writer);
      let release: (() => void) | undefined;
      const held = jest.spyOn(writer, 'swap').mockImplementation(async (swaps, context) => {
        if (swaps.every(({ from }) => from.intent)) {
          held.mockRestore();
          await new Promise<void>((resolve) => (release = resolve));
        }
        return swap(swaps, context);
      });
      const rank = text.length + 10;
      const committing = coordinator.run((unit) => {
        unit.update(team!, { id: 1 }, { name: text });
        unit.update(member!, { id: 'm1' }, { rank });
        unit.update(step!, { taskId: 1, position: 0 }, { text });
      });
      await eventually(() => expect(release).toBeDefined());

      const sessions = new Sessions({ model, coordinator: new Coordinator(coordinator.stores) });
      const elsewhere = await buildApi({ model, sessions });
      const answer = JSON.stringify(
        await elsewhere.execute({ document: parse(source), source, ...admin }),
      );
      release?.();
      await committing;
      expect(answer).toContain(`"text":"${text}"`);
      if (source.includes('rank')) expect(answer).toContain(`"rank":${rank}`);
    });
  });
}

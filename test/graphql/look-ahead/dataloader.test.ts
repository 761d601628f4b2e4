import DataLoader from 'dataloader';
import { Sessions } from '../../../src/session/sessions';
import { describeWith, dropStores } from '../../support/stores';
import { openWorld, Task, type World } from './world';

const admin = { user: { sub: 'm3', admin: true }, tenant: 'north' };

afterAll(dropStores);

/** Runs `work`, and returns its result with the number of keys that each dataloader was given. */
async function withBatches<T>(work: () => Promise<T>): Promise<{ outcome: T; batches: number[] }> {
  const load = jest.spyOn(DataLoader.prototype, 'load');
  try {
    const outcome = await work();
    const sizes = new Map<unknown, number>();
    for (const loader of load.mock.contexts) sizes.set(loader, (sizes.get(loader) ?? 0) + 1);
    return { outcome, batches: [...sizes.values()] };
  } finally {
    load.mockRestore();
  }
}

const distinct = (values: unknown[]) => new Set(values.filter((value) => value != null)).size;

// Teams, tasks and links are in SQLite. Members, steps and labels are in PostgreSQL.
describeWith('sqlite', 'postgres')('the edges of a plain list', () => {
  let world: World;
  beforeAll(async () => {
    world = await openWorld(['sqlite', 'postgres']);
    await world.plain('{ teams { id } labels { id } }');
  });
  afterAll(() => world.close());

  const ask = (source: string) => withBatches(() => world.fast(source, {}, admin));

  it('go through dataloader between stores, with one batch and one statement each', async () => {
    const { outcome, batches } = await ask(
      '{ tasks(limit: 8) { ownerId owner { rank } steps { text } } }',
    );
    const { tasks } = outcome.result.data;
    // One key for each distinct owner shows that the look-ahead ran: resolvers load once for each
    // task.
    expect(batches).toEqual([distinct(tasks.map((task: any) => task.ownerId)), tasks.length]);
    expect(batches[0]).toBeLessThan(tasks.length);
    expect(outcome.statements).toHaveLength(3);
  });

  it('go through dataloader on both sides of a link', async () => {
    const { outcome, batches } = await ask('{ steps(limit: 8) { labels { id } } }');
    const labels = outcome.result.data.steps.flatMap((step: any) => step.labels);
    expect(labels.length).toBeGreaterThan(0);
    expect(batches).toEqual([8, distinct(labels.map((label: any) => label.id))]);
  });

  it('go through dataloader beside a hand-written field', async () => {
    const { outcome, batches } = await ask('{ teams { summary members(limit: 2) { rank } } }');
    expect(batches).toEqual([outcome.result.data.teams.length]);
    expect(outcome.statements).toHaveLength(2);
  });

  it('are joined inside one store', async () => {
    const { outcome, batches } = await ask('{ tasks(limit: 8) { team { name } } }');
    expect(outcome.result.data.tasks).toHaveLength(8);
    expect(batches).toEqual([]);
    expect(outcome.statements).toHaveLength(1);
  });

  it('go through dataloader when a session includes them', async () => {
    const { model, coordinator } = world;
    const session = new Sessions({ model, coordinator }).open({ readOnly: true });
    const { outcome, batches } = await withBatches(() =>
      session.find(Task, { limit: 5, include: { steps: true } }),
    );
    await session.close();
    expect(outcome[0]!.steps.get()).toHaveLength(3);
    expect(batches).toEqual([5]);
  });
});

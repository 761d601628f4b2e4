import { readFileSync } from 'node:fs';
import { Column, Entity, Key } from 'storeweave';
import { describeStore } from 'storeweave/testing';
import { closeApps, openApp } from '../../support/open-app';
import { MemoryStore } from './memory-store';

afterAll(closeApps);

describeStore({ describe, it, beforeAll, afterAll }, () => new MemoryStore());

it('imports nothing but the public contract', () => {
  const source = readFileSync(require.resolve('./memory-store'), 'utf8');
  expect(source.match(/from '.*'/g)).toEqual(["from 'storeweave/store'"]);
});

it('serves an app, shards included', async () => {
  @Entity({ shard: { by: 'day' } })
  class Visit {
    @Key('int', { generated: true }) id!: number;
    @Column('date') day!: string;
  }
  const store = new MemoryStore();
  const app = await openApp({ entities: [Visit], stores: { own: store } });
  await app.transact((session) =>
    ['2024-02-01', '2024-01-31'].map((day) => session.create(Visit, { day })),
  );
  const visits = await app.session().find(Visit, { orderBy: [{ day: 'ASC' }] });
  expect(visits.map(({ id }) => id)).toEqual([2, 1]);
  expect((await store.structure.inspect()).map(({ name }) => name)).toContain('visit__2024_01');
});

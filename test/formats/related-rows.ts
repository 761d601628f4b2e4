// The program that wrote the fixture of the change feed's version 2. It is frozen with it.
import {
  Column,
  Entity,
  Key,
  ManyToOne,
  type Ref,
  Storeweave,
  type StoreweaveConfig,
} from 'storeweave';
import { parse } from 'graphql';
import { freshStore } from '../support/stores';
import { dumpers } from './dumps';

@Entity({ store: 'main', access: 'public' })
export class Drawer {
  @Key('int') id!: number;
  @Column('string') owner!: string;
}

@Entity({
  store: 'main',
  changes: true,
  access: { read: ({ user }) => ({ drawer: { owner: { eq: user?.sub } } }) },
})
export class Letter {
  @Key('int') id!: number;
  @Column('int') drawerId!: number;
  @ManyToOne(() => Drawer, { by: 'drawerId', onDelete: 'cascade' }) drawer!: Ref<Drawer>;
}

export const lettersConfig = (main: string): StoreweaveConfig => ({
  entities: [Drawer, Letter],
  stores: { main },
  logging: { level: 'silent' },
});

export async function followLetters(app: Storeweave, sub: string, after: string) {
  const source = `subscription { letterChanged(after: "${after}") { kind node { id } } }`;
  const stream = await app.parts.api.subscribe!({ document: parse(source), source, user: { sub } });
  return stream as AsyncIterableIterator<any>;
}

/**
 * Ann's drawer is deleted with her letter, and Bob makes one with its key. That last entry is still
 * in the outbox.
 */
export async function recordRelatedRows() {
  const { url } = await freshStore('sqlite');
  const app = await Storeweave.open(lettersConfig(url));
  const fill = (owner: string, id: number) =>
    app.transact((session) => {
      session.create(Drawer, { id: 1, owner });
      session.create(Letter, { id, drawerId: 1 });
    });
  await app.migrations.push();
  const cursor = await app.changes(Letter).end();
  await (
    await followLetters(app, 'ann', cursor)
  ).return!();
  await fill('ann', 1);
  await app.transact((session) => session.deleteMany(Drawer, { where: { all: true } }));
  await app.changes(Letter).end();
  await app.parts.feeds.close();
  await fill('bob', 2);
  await app.close();
  return { cursor, main: await dumpers.sqlite.dump(url) };
}

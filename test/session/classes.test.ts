import { Column, Key } from '../../src/model/decorators/columns';
import { Entity } from '../../src/model/decorators/entity';
import { ManyToOne } from '../../src/model/decorators/relations';
import { defineEntity } from '../../src/model/define-entity';
import type { Ref } from '../../src/model/relation-handles';
import { describeLayouts, refusal } from './support/layouts';

class Coin {
  constructor(public face: string) {
    if (!face) throw new Error('A coin needs a face.');
  }
}
defineEntity(Coin, {
  store: 'a',
  key: { id: { type: 'int', generated: true } },
  keyOutsideClass: true,
  columns: { face: 'string' },
});

@Entity({ store: 'a' })
class Folder {
  @Key('string') path!: string;
}

@Entity({ store: 'a' })
class Page {
  @Key('string', { generated: true, nativeType: { mongodb: 'objectId' } }) id!: string;
  @Column('string', { default: 'lost' }) folderPath!: string;
  @Column('string') status = 'draft';
  @ManyToOne(() => Folder, { by: 'folderPath', onDelete: 'setDefault', onUpdate: 'cascade' })
  folder!: Ref<Folder>;
  visits: string[] = [];
  #opened = 0;

  open() {
    return ++this.#opened;
  }
}

@Entity({ store: 'a', appendOnly: true })
class Event {
  @Key('uuid', { generated: true }) id!: string;
  @Column('string') text!: string;
}

@Entity({ store: 'a', readOnly: true })
class Rate {
  @Key('string') code!: string;
}

let looks = 0;

class Counter {
  declare id: number;
  declare held: number;

  get value() {
    looks++;
    return this.held;
  }

  set value(value: number) {
    this.held = value;
  }
}
defineEntity(Counter, { store: 'a', key: { id: 'int' }, columns: { value: 'int' } });

describeLayouts(
  [Coin, Folder, Page, Event, Rate, Counter],
  (world) => {
    const { transact, using } = world;

    test('a plain class keeps its key outside, and its constructor is not needed for reading', async () => {
      const key = await transact(async (session) =>
        session.keyOf(await session.save(new Coin('heads'))),
      );
      await transact(async (session) => {
        const coin = await session.getOrFail(Coin, key);
        expect([coin instanceof Coin, { ...coin }]).toEqual([true, { face: 'heads' }]);
        coin.face = 'tails';
      });
      expect(await using((session) => session.find(Coin))).toEqual([{ face: 'tails' }]);
    });

    test('initialisers and private fields work, and object ids rise', async () => {
      const made = await transact((session) => {
        const folder = session.create(Folder, { path: 'first' });
        return [0, 1].map(() => session.create(Page, { folder }).id);
      });
      expect(made[0]).toMatch(/^[0-9a-f]{24}$/);
      expect(made[0]! < made[1]!).toBe(true);
      const page = await using((session) => session.getOrFail(Page, made[0]!));
      expect([page.status, page.visits, page.open(), (await page.folder.load()).path]).toEqual([
        'draft',
        [],
        1,
        'first',
      ]);
      expect(() => Object.assign(page, { folder: new Folder() })).toThrow(/Call its set/);
    });

    test('onUpdate cascades, and onDelete sets the default', async () => {
      const { id } = await transact((session) => {
        session.create(Folder, { path: 'lost' });
        return session.create(Page, { folder: session.create(Folder, { path: 'old' }) });
      });
      const path = () => using(async (session) => (await session.getOrFail(Page, id)).folderPath);
      await transact((session) => void (session.attach(Folder, 'old').path = 'new'));
      expect(await path()).toBe('new');
      await transact((session) => session.remove(session.attach(Folder, 'new')));
      expect(await path()).toBe('lost');
    });

    test('append-only and read-only entities refuse writes, from trusted code too', async () => {
      const event = await transact((session) => session.create(Event, { text: 'once' }));
      const appendOnly = refusal('FORBIDDEN', /append-only/);
      await expect(transact((session) => session.delete(event))).rejects.toMatchObject(appendOnly);
      await expect(
        transact((session) => void (session.attach(Event, event.id).text = 'twice')),
      ).rejects.toMatchObject(appendOnly);
      await expect(
        transact((session) => session.create(Rate, { code: 'x' })),
      ).rejects.toMatchObject(refusal('FORBIDDEN', /read-only/));
    });

    test('closing with changes drops them, and says so', async () => {
      await using((session) => session.create(Folder, { path: 'forgotten' }));
      expect(world.warnings.at(-1)).toMatch(/not committed/);
      expect(await using((session) => session.get(Folder, 'forgotten'))).toBeNull();
    });

    test('flushes and gets do not look at every tracked row again', async () => {
      const ids = Array.from({ length: 300 }, (_, id) => id);
      const entity = world.sessions.settings.model.entity(Counter);
      looks = 0;
      await transact(async ({ internal }) => {
        for (const id of ids) {
          internal.create(entity, { id, value: 0 });
          await internal.flush();
        }
      });
      await transact(async (session) => {
        for (const id of ids) (await session.getOrFail(Counter, id)).value++;
      });
      expect(looks).toBeLessThan(30 * ids.length);
      expect(
        await using((session) => session.aggregate(Counter, { sum: ['value'] })),
      ).toMatchObject({
        sum: { value: 300n },
      });
    });
  },
  { oneKind: true },
);

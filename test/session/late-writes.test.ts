import { Column, Entity, Key, ManyToMany, type Collection, type Session } from 'storeweave';
import { silentLogger } from '../../src/errors/logger';
import { Sessions } from '../../src/session/sessions';
import { describeLayouts, refusal } from './support/layouts';

@Entity({ store: 'a', access: 'public' })
class Card {
  @Key('int') id!: number;
  @Column('string', { default: '' }) text!: string;
  @ManyToMany(() => Label) labels!: Collection<Label>;
}

@Entity({ store: 'b', access: 'public' })
class Label {
  @Key('int') id!: number;
}

// None of this depends on the kind of store.
describeLayouts(
  [Card, Label],
  (world) => {
    const textOf = (id: number) =>
      world.using(async (session) => (await session.get(Card, id))?.text);
    beforeAll(() =>
      world.transact((session) =>
        session.insertMany(
          Card,
          [1, 2, 3, 4, 5].map((id) => ({ id })),
        ),
      ),
    );

    it('waits for the calls that the function did not await', async () => {
      const edit = async (session: Session) => {
        const card = await session.getOrFail(Card, 1);
        card.text = `${(await card.labels.load()).length} labels`;
      };
      await world.transact((session) => {
        void edit(session);
        void session.updateMany(Card, { where: { id: { eq: 2 } }, data: { text: 'many' } });
      });
      expect([await textOf(1), await textOf(2)]).toEqual(['0 labels', 'many']);
    });

    it('waits for those of a hook, and fails with one that fails', async () => {
      const afterInserts = ({ session }: { session: Session }) =>
        void session.updateMany(Card, { where: { id: { eq: 3 } }, data: { text: 'hooked' } });
      await world.transact((session) => void session.create(Label, { id: 1 }), {
        hooks: { afterInserts },
      });
      expect(await textOf(3)).toBe('hooked');

      const failing = world.transact((session) => {
        session.create(Card, { id: 10 });
        void session.delete(Object.assign(new Card(), { id: 99 }));
      });
      await expect(failing).rejects.toMatchObject(refusal('NOT_FOUND'));
      expect(await textOf(10)).toBeUndefined();
    });

    it('refuses a write during the commit, and logs an edit that comes too late to refuse', async () => {
      const logged: string[] = [];
      const logger = {
        ...silentLogger,
        error: (_: object, message: string) => void logged.push(message),
      };
      const sessions = new Sessions({ ...world.sessions.settings, logger });
      let during: (() => void) | undefined;
      let thrown: unknown;
      await sessions.transact(
        async (session) => {
          (await session.getOrFail(Card, 4)).text = 'saved';
          during = () => {
            try {
              session.create(Card, { id: 11 });
            } catch (error) {
              thrown = error;
            }
          };
        },
        {
          onStatement: () => during?.(),
          hooks: {
            afterCommit: async ({ session }) =>
              void ((await session.getOrFail(Card, 4)).text = 'late'),
          },
        },
      );
      expect(thrown).toMatchObject(refusal('BAD_USER_INPUT', /takes no more writes/));
      expect(logged).toEqual([expect.stringContaining('was not saved')]);
      expect(await textOf(4)).toBe('saved');
    });

    it('saves the relations of a new instance, and refuses a link to a deleted row', async () => {
      await world.transact(async (session) => {
        const [label, gone] = [session.create(Label, { id: 2 }), session.create(Label, { id: 3 })];
        const card = await session.save(Object.assign(new Card(), { id: 5, labels: [label] }));
        await session.delete(gone);
        expect(() => card.labels.add(gone)).toThrow(expect.objectContaining({ code: 'NOT_FOUND' }));
      });
      expect(
        await world.using(async (session) => (await session.getOrFail(Card, 5)).labels.count()),
      ).toBe(1);
    });
  },
  { oneKind: true },
);

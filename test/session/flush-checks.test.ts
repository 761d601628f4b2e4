import { Column, Entity, Key, ManyToMany, ManyToOne, OneToMany, Version } from 'storeweave';
import type { Collection, Ref, Session } from 'storeweave';
import { describeLayouts, refusal } from './support/layouts';

@Entity({ store: 'a', access: 'public' })
class Shelf {
  @Key('int') id!: number;
  @Column('string', { unique: true }) name!: string;
  @Version() version!: number;
  @OneToMany(() => Jar, { by: 'shelfId' }) jars!: Collection<Jar>;
  @ManyToMany(() => Lid) lids!: Collection<Lid>;
}

@Entity({ store: 'b', access: 'public' })
class Jar {
  @Key('int') id!: number;
  @Column('int') shelfId!: number;
  @ManyToOne(() => Shelf, { by: 'shelfId', onDelete: 'cascade' }) shelf!: Ref<Shelf>;
}

@Entity({ store: 'c', access: 'public' })
class Lid {
  @Key('int') id!: number;
  @Column('int') jarId!: number;
  @ManyToOne(() => Jar, { by: 'jarId' }) jar!: Ref<Jar>;
}

const DUPLICATE = refusal('UNIQUE_VIOLATION');

describeLayouts([Shelf, Jar, Lid], (world) => {
  const asUser = (work: (session: Session) => Promise<void>) =>
    world.transact(work, { user: { sub: 'u' } });
  const shelves = (...ids: number[]) =>
    world.using(async (session) => {
      const where = { id: { in: ids } };
      const found = await session.find(Shelf, {
        where,
        orderBy: [{ id: 'ASC' }],
        include: { jars: true, lids: true },
      });
      const idsOf = (rows: { id: number }[]) => rows.map(({ id }) => id).sort();
      return found.map(({ id, name, version, jars, lids }) => [
        id,
        name,
        version,
        idsOf(jars.get()),
        idsOf(lids.get()),
      ]);
    });
  const FIRST = [1, 'top', 1, [1], []];

  beforeAll(() =>
    world.transact((session) => {
      session.create(Shelf, { id: 1, name: 'top', jars: [session.create(Jar, { id: 1 })] });
      session.create(Lid, { id: 1, jarId: 1 });
    }),
  );

  it('refuses a taken key or value, and goes on without the row and what it brought along', async () => {
    await asUser(async (session) => {
      const lid = await session.getOrFail(Lid, 1);
      const top = await session.getOrFail(Shelf, 1);
      session.create(Shelf, { id: 2, name: 'kept' });
      for (const data of [
        { id: 1, name: 'other' },
        { id: 3, name: 'top' },
        { id: 3, name: 'kept' },
        { id: 2, name: 'again' },
      ]) {
        const twin = session.create(Shelf, {
          ...data,
          jars: [session.create(Jar, { id: 3 })],
          lids: [lid],
        });
        await expect(session.flush()).rejects.toMatchObject(DUPLICATE);
        expect(session.stateOf(twin)).toBe('added');
        session.remove(twin);
      }
      expect(await session.get(Shelf, 1)).toBe(top);
    });
    expect(await shelves(1, 2, 3)).toEqual([FIRST, [2, 'kept', 1, [], []]]);
  });

  it('saves a row whose key or value was corrected, in a transaction that is open already', async () => {
    await asUser(async (session) => {
      const lid = await session.getOrFail(Lid, 1, { lock: 'update' });
      const shelf = session.create(Shelf, {
        id: 1,
        name: 'low',
        jars: [session.create(Jar, { id: 4 })],
        lids: [lid],
      });
      await expect(session.flush()).rejects.toMatchObject(DUPLICATE);
      await expect(session.count(Shelf)).rejects.toMatchObject(DUPLICATE);
      shelf.id = 4;
      await session.flush();
      shelf.name = 'top';
      await expect(session.save(shelf)).rejects.toMatchObject(DUPLICATE);
      shelf.name = 'lower';
    });
    expect(await shelves(1, 4)).toEqual([FIRST, [4, 'lower', 2, [4], [1]]]);
  });

  it('refuses a duplicate that a read flushed earlier', async () => {
    await world.transact((session) => void session.create(Shelf, { id: 5, name: 'five' }));
    await asUser(async (session) => {
      const twin = session.create(Shelf, { id: 5, name: 'twin' });
      await session.count(Jar);
      await expect(session.flush()).rejects.toMatchObject(DUPLICATE);
      session.remove(twin);

      const shelf = await session.getOrFail(Shelf, 5);
      shelf.name = 'top';
      await session.count(Jar);
      session.create(Jar, { id: 5, shelfId: 5 });
      await expect(session.flush()).rejects.toMatchObject(DUPLICATE);
      shelf.name = 'fifth';
    });
    expect(await shelves(5)).toEqual([[5, 'fifth', 2, [5], []]]);
  });

  it('refuses a missing parent and a restricted delete, with its cascade', async () => {
    await asUser(async (session) => {
      const jar = session.create(Jar, { id: 6, shelfId: 6 });
      await expect(session.flush()).rejects.toMatchObject(
        refusal('REFERENCE_VIOLATION', /no existing Shelf/),
      );
      const top = await session.getOrFail(Shelf, 1);
      jar.shelf.set(session.create(Shelf, { id: 6, name: 'six' }));
      await expect(session.delete(top)).rejects.toMatchObject(
        refusal('REFERENCE_VIOLATION', /Lid.jarId still/),
      );
      session.add(top);
    });
    expect(await shelves(1, 6)).toEqual([FIRST, [6, 'six', 1, [6], []]]);
  });

  it('lets a value be taken that the same unit gave up, and fails the commit if nothing was corrected', async () => {
    await world.transact((session) => void session.create(Shelf, { id: 7, name: 'seven' }));
    await asUser(async (session) => {
      await session.delete(await session.getOrFail(Shelf, 7));
      session.create(Shelf, { id: 7, name: 'seven', jars: [session.create(Jar, { id: 7 })] });
      await session.flush();
    });
    const ignoring = asUser(async (session) => {
      session.create(Shelf, { id: 8, name: 'seven' });
      await session.flush().catch(() => undefined);
    });
    await expect(ignoring).rejects.toMatchObject(DUPLICATE);
    expect(await shelves(7, 8)).toEqual([[7, 'seven', 1, [7], []]]);
  });

  it('runs a serializable unit again when its duplicate follows from a stale read', async () => {
    let runs = 0;
    const findOrCreate = async (session: Session) => {
      const found = await session.findOne(Shelf, { where: { name: { eq: 'nine' } } });
      if (++runs === 1) {
        await world.transact((rival) => void rival.create(Shelf, { id: 9, name: 'nine' }));
      }
      return (found ?? (await session.save(session.create(Shelf, { id: 10, name: 'nine' })))).id;
    };
    expect(await world.transact(findOrCreate, { isolation: 'serializable' })).toBe(9);
  });
});

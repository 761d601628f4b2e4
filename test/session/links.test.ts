import { Column, Key } from '../../src/model/decorators/columns';
import { Entity } from '../../src/model/decorators/entity';
import { ManyToMany, OneToMany } from '../../src/model/decorators/relations';
import { DeletedAt, Tenant } from '../../src/model/decorators/roles';
import type { Collection } from '../../src/model/relation-handles';
import type { Session } from '../../src/session/session';
import { describeLayouts } from './support/layouts';

@Entity({ store: 'a', access: 'public' })
class Course {
  @Key('int', { generated: true }) id!: number;
  @Tenant('int') school!: number;
  @ManyToMany(() => Pupil, { through: () => Seat, by: 'courseId', to: ['pupilYear', 'pupilName'] })
  pupils!: Collection<Pupil>;
  @OneToMany(() => Seat, { by: 'courseId' }) seats!: Collection<Seat>;
}

@Entity({ store: 'a', access: 'public' })
class Pupil {
  @Key('int') year!: number;
  @Key('string') name!: string;
}

@Entity({
  store: 'a',
  access: { read: true, create: true, delete: ({ user }) => user?.role === 'teacher' },
})
class Seat {
  @Key('int', { generated: true }) id!: number;
  @Column('int') courseId!: number;
  @Column('int') pupilYear!: number;
  @Column('string') pupilName!: string;
  @Column('string', { default: 'new' }) grade!: string;
  @DeletedAt() deletedAt!: Date | null;
}

describeLayouts(
  [Course, Pupil, Seat],
  ({ transact, using }) => {
    // Claims arrive as text, whatever the column's type.
    const as = <T>(role: string, work: (session: Session) => T | Promise<T>) =>
      transact(work, { user: { role }, tenant: '7' });
    const enrol = (year: number) =>
      as('pupil', (session) => {
        const pupils = ['Bo', 'Al'].map((name) => session.create(Pupil, { year, name }));
        return session.create(Course, { pupils });
      });
    const edit = (role: string, { id }: Course, how: 'add' | 'remove', year: number) =>
      as(role, async (session) => {
        const [course, pupil] = await Promise.all([
          session.getOrFail(Course, id),
          session.getOrFail(Pupil, { year, name: 'Al' }),
        ]);
        course.pupils[how](pupil);
      });

    test('a link entity gets its own key and defaults, and targets come in the order of their key', async () => {
      const course = await enrol(1);
      expect(course.school).toBe(7);
      expect(await course.pupils.load()).toMatchObject([{ name: 'Al' }, { name: 'Bo' }]);
      await edit('pupil', course, 'add', 1);
      expect(await course.seats.load()).toMatchObject([{ grade: 'new' }, { grade: 'new' }]);
    });

    test('its own rules decide, and a soft-deleted link comes back', async () => {
      const course = await enrol(2);
      await expect(edit('pupil', course, 'remove', 2)).rejects.toMatchObject({ code: 'FORBIDDEN' });
      await edit('teacher', course, 'remove', 2);
      expect([await course.pupils.count(), await course.pupils.load()]).toMatchObject([
        1,
        [{ name: 'Bo' }],
      ]);
      await edit('teacher', course, 'add', 2);
      expect([
        await course.pupils.count(),
        (await course.seats.load({ withDeleted: true })).length,
      ]).toEqual([2, 2]);
    });

    test('only a related row is found through its relation', async () => {
      const [course] = [await enrol(3), await enrol(4)];
      await using(async (session) => {
        const { pupils } = Object.fromEntries(session.expose().model.entity(Course).relations);
        const find = (year: number) =>
          session.internal.getRelated({ id: course.id }, pupils!, { year, name: 'Al' });
        expect(await Promise.allSettled([find(3), find(4)])).toMatchObject([
          { value: { year: 3 } },
          { reason: { code: 'NOT_FOUND' } },
        ]);
      });
    });

    test('concurrent bulk writes and reads in one session lose nothing', async () => {
      const courses = [await enrol(5), await enrol(6), await enrol(7)];
      await transact((session) =>
        Promise.all(
          courses.flatMap(({ id }) => [
            session.updateMany(Seat, { where: { courseId: { eq: id } }, data: { grade: 'all' } }),
            session.count(Seat),
          ]),
        ),
      );
      expect(
        await using((session) => session.count(Seat, { where: { grade: { eq: 'all' } } })),
      ).toBe(6);
    });
  },
  { oneKind: true },
);

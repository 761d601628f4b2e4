import type { Session } from '../../../src/session/session';
import { refusal, type World } from '../support/layouts';
import { unused } from '../support/library';
import { Label, Member, Project, Task, Team } from '../support/workplace';

const FORBIDDEN = { code: 'FORBIDDEN' };

export function rulesSuite({ transact }: World) {
  /**
   * A tenant of its own, in which Ann has a private project, and Bob an open one with a plain and a
   * secret task.
   */
  async function office() {
    const tenant = unused('org');
    const as =
      (user: { sub?: string; role?: string } | null) =>
      <T>(work: (session: Session) => T | Promise<T>) =>
        transact(work, { user, tenant });
    const rows = await transact(
      (session) => {
        const hidden = session.create(Project, { name: 'Hidden', owner: 'ann' });
        const label = session.create(Label, { owner: 'ann' });
        const open = session.create(Project, {
          name: 'Open',
          owner: 'bob',
          open: true,
          labels: [label],
        });
        const plain = session.create(Task, { project: open, title: 'Plain', flag: label });
        return {
          hidden,
          open,
          label,
          plain,
          secret: session.create(Task, { project: open, title: 'Secret', secret: true }),
        };
      },
      { tenant },
    );
    return {
      ...rows,
      tenant,
      as,
      ann: as({ sub: 'ann' }),
      bob: as({ sub: 'bob' }),
      admin: as({ sub: 'root', role: 'admin' }),
    };
  }
  const names = async (session: Session) =>
    (await session.find(Project)).map(({ name }) => name).sort();

  describe('row rules', () => {
    test('hide rows from lists, keys, counts, pages and aggregates', async () => {
      const { ann, bob, hidden } = await office();
      expect(await ann(names)).toEqual(['Hidden', 'Open']);
      await bob(async (session) => {
        expect(await names(session)).toEqual(['Open']);
        await expect(session.getOrFail(Project, hidden.id)).rejects.toMatchObject({
          code: 'NOT_FOUND',
        });
        expect(await session.page(Project)).toMatchObject({ totalCount: 1, nodes: { length: 1 } });
        expect(await session.aggregate(Task, { max: ['title'] })).toMatchObject({
          count: 1,
          max: { title: 'Plain' },
        });
      });
    });

    test('make hidden rows absent through relations, their filters, orders and groups', async () => {
      const { bob, admin, hidden, open } = await office();
      await admin((session) => session.create(Task, { projectId: hidden.id, title: 'Stray' }));
      await bob(async (session) => {
        const project = await session.getOrFail(Project, open.id, {
          include: { tasks: true, labels: true },
        });
        expect([
          project.tasks.get().length,
          await project.tasks.count(),
          project.labels.get(),
        ]).toEqual([1, 1, []]);
        expect(await project.labels.count()).toBe(0);
        expect(
          await session.count(Project, { where: { tasks: { some: { title: { eq: 'Secret' } } } } }),
        ).toBe(0);
        expect(await session.count(Project, { where: { tasks: { count: { eq: 1 } } } })).toBe(1);
        const tasks = await session.find(Task, { orderBy: [{ project: { name: 'ASC' } }] });
        expect(tasks.map(({ title }) => title)).toEqual(['Plain', 'Stray']);
        expect(await tasks[1]!.project.load()).toBeNull();
        const groups = await session.groupBy(Task, { by: ['project.name'] });
        expect(groups.map(({ key }) => key.project.name)).toEqual(['Open', null]);
      });
    });

    test('deny with the code that fits the caller, and a missing claim never widens a rule', async () => {
      const { as, tenant } = await office();
      await expect(as(null)((session) => session.find(Task))).rejects.toMatchObject({
        code: 'UNAUTHENTICATED',
      });
      await expect(as({})((session) => session.find(Label))).rejects.toMatchObject(FORBIDDEN);
      expect([await as(null)(names), await as({})(names)]).toEqual([['Open'], ['Open']]);
      expect(await transact(names, { user: undefined, tenant })).toEqual(['Open']);
      await expect(
        as({ sub: 'ann' })((session) => session.create(Team, { id: 'x' })),
      ).rejects.toMatchObject(FORBIDDEN);
    });

    test('check a write against the row before and after', async () => {
      const { ann, bob, open, plain } = await office();
      const change = (data: Partial<Project>) => async (session: Session) =>
        void session.update(await session.getOrFail(Project, open.id), { data: data as never });
      await expect(ann(change({ owner: 'ann' }))).rejects.toMatchObject(FORBIDDEN);
      await expect(ann(change({ name: 'Open' }))).rejects.toMatchObject(FORBIDDEN);
      await expect(bob(change({ owner: 'ann' }))).rejects.toMatchObject(FORBIDDEN);
      await expect(
        bob((session) => session.create(Project, { name: 'x', owner: 'ann' })),
      ).rejects.toMatchObject(FORBIDDEN);
      await expect(
        bob((session) => void (session.attach(Task, plain.id).secret = true)),
      ).rejects.toMatchObject(FORBIDDEN);
      await bob(change({ name: 'Renamed' }));
      expect(await bob(names)).toEqual(['Renamed']);
    });

    test('a new row cannot satisfy its own rule', async () => {
      const { ann, bob } = await office();
      const team = await transact((session) =>
        session.create(Team, {
          id: unused('team'),
          members: [session.create(Member, { user: 'ann' })],
        }),
      );
      const join = (session: Session) => session.create(Member, { teamId: team.id, user: 'bob' });
      await expect(bob(join)).rejects.toMatchObject(FORBIDDEN);
      await ann(join);
      expect(await team.members.count()).toBe(2);
    });

    test('a hidden row cannot be pointed at, attached, upserted or stood in for', async () => {
      const { ann, bob, hidden } = await office();
      const child = bob((session) => session.create(Task, { projectId: hidden.id, title: 'x' }));
      await expect(child).rejects.toMatchObject(
        refusal('REFERENCE_VIOLATION', /no existing Project/),
      );
      await expect(
        bob((session) => void (session.attach(Project, hidden.id).name = 'x')),
      ).rejects.toMatchObject({
        code: 'NOT_FOUND',
      });
      const twin = { id: hidden.id, name: 'Twin', owner: 'bob' };
      await expect(bob((session) => session.upsert(Project, twin))).rejects.toMatchObject({
        code: 'UNIQUE_VIOLATION',
      });
      const standIn = bob(async (session) => {
        const project = session.create(Project, twin);
        await session.flush();
        session.remove(project, { hard: true });
      });
      await expect(standIn).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
      expect(await ann(names)).toEqual(['Hidden', 'Open']);
    });

    test('bulk writes touch only the rows that the caller may change', async () => {
      const { ann, admin } = await office();
      expect(
        await ann((session) =>
          session.updateMany(Project, { where: { all: true }, data: { open: true } }),
        ),
      ).toBe(1);
      expect(
        await ann((session) => session.deleteMany(Project, { where: { all: true } })),
      ).toMatchObject({ count: 1 });
      expect(await admin(names)).toEqual(['Open']);
    });

    test('links need the right to update their row, and set leaves hidden ones alone', async () => {
      const { ann, bob, open, label } = await office();
      const clear = async (session: Session) =>
        (await session.getOrFail(Project, open.id)).labels.set([]);
      await expect(ann(clear)).rejects.toMatchObject(FORBIDDEN);
      await bob(clear);
      expect(await open.labels.load()).toMatchObject([{ id: label.id }]);
    });

    test('a cascade needs the right to delete each child', async () => {
      const { bob, admin, open, secret } = await office();
      await expect(bob((session) => session.delete(open))).rejects.toMatchObject(
        refusal('FORBIDDEN', /delete this Task/),
      );
      const peek = bob(async (session) => {
        await session.delete(open).catch(() => undefined);
        throw new Error(`saw ${session.attach(Task, secret.id).title}`);
      });
      await expect(peek).rejects.toThrow('saw undefined');
      await admin((session) => session.delete(secret));
      await bob((session) => session.delete(open));
      expect(await admin((session) => session.count(Task))).toBe(0);
    });

    test('a refusal that is caught cannot leave half of a flush to commit', async () => {
      const { bob, open } = await office();
      const work = bob(async (session) => {
        const project = await session.getOrFail(Project, open.id);
        session.create(Project, { name: 'Half', owner: 'bob' });
        session.remove(project);
        await session.flush().catch(() => session.add(project));
      });
      await expect(work).rejects.toMatchObject(FORBIDDEN);
      expect(await bob(names)).toEqual(['Open']);
    });
  });

  describe('column rules', () => {
    test('hide a value row by row, with what is computed from it', async () => {
      const { ann } = await office();
      await ann(async (session) => {
        const [own, other] = (await session.find(Project, { orderBy: [{ name: 'ASC' }] })) as [
          Project,
          Project,
        ];
        expect([own.budget, own.doubled, other.budget, other.doubled]).toEqual([
          5,
          10,
          undefined,
          undefined,
        ]);
        expect(session.originalOf(other)).not.toHaveProperty('budget');
        expect(session.internal.freeze(other)).toMatchObject({ name: 'Open', budget: undefined });
      });
    });

    test('refuse to filter, sort, group, sum or select by it, also through its relation', async () => {
      const { ann, plain, label } = await office();
      await ann(async (session) => {
        const task = await session.getOrFail(Task, plain.id);
        const probes = [
          session.find(Project, { where: { doubled: { gt: 1 } } }),
          session.find(Task, { orderBy: [{ project: { budget: 'ASC' } }] }),
          session.groupBy(Task, { by: ['token'] }),
          session.groupBy(Project, { by: ['name'], having: { sum: { budget: { gt: 1 } } } }),
          session.aggregate(Project, { sum: ['budget'] }),
          session.select(Task, ['token']),
          session.count(Task, { where: { flag: { owner: { eq: 'ann' } } } }),
          session.find(Task, { orderBy: [{ flag: { owner: 'ASC' } }] }),
          task.flag.load(),
        ];
        expect(await Promise.allSettled(probes)).toMatchObject(
          probes.map(() => ({ reason: FORBIDDEN })),
        );
        expect(await (await session.getOrFail(Label, label.id)).flagged.load()).toEqual([]);
      });
    });

    test('never overwrite a hidden value by accident, nor show its default', async () => {
      const { bob, admin, plain, open } = await office();
      const token = () => admin(async (session) => (await session.getOrFail(Task, plain.id)).token);
      await bob(async (session) => {
        const created = session.create(Task, { projectId: open.id, title: 'New' });
        expect(created.token).toBeUndefined();
        (await session.getOrFail(Task, plain.id)).title = 'Edited';
        await session.flush();
        expect(created.token).toBeUndefined();
      });
      expect(await token()).toBe('key');
      await bob(async (session) => void ((await session.getOrFail(Task, plain.id)).token = null));
      expect(await token()).toBeNull();
    });

    test('refuse a write to a protected column, or to one with a role', async () => {
      const { bob, open } = await office();
      for (const data of [
        { budget: 9 },
        { createdBy: 'ann' },
        { org: 'other' },
        { deletedAt: new Date() },
      ]) {
        const [property] = Object.keys(data);
        const refused = { ...FORBIDDEN, extensions: { field: property } };
        await expect(
          bob((session) => session.create(Project, { name: 'x', owner: 'bob', ...data })),
        ).rejects.toMatchObject(refused);
        await expect(
          bob(async (session) => Object.assign(await session.getOrFail(Project, open.id), data)),
        ).rejects.toMatchObject(refused);
      }
    });
  });

  describe('roles', () => {
    test('a request needs a tenant, and unique columns are unique within it', async () => {
      const [{ bob }] = [await office(), await office()];
      const user = { sub: 'root', role: 'admin' };
      await expect(transact(names, { user })).rejects.toMatchObject(refusal('FORBIDDEN', /tenant/));
      await expect(
        transact((session) => session.create(Label, { owner: 'x' }), { user }),
      ).rejects.toMatchObject(FORBIDDEN);
      const again = bob((session) => session.create(Project, { name: 'Open', owner: 'bob' }));
      await expect(again).rejects.toMatchObject({ code: 'UNIQUE_VIOLATION' });
    });

    test('audit columns say who and when', async () => {
      const { bob, admin } = await office();
      const started = Date.now();
      const { id } = await bob((session) =>
        session.create(Project, { name: 'Audited', owner: 'bob' }),
      );
      const project = await admin(async (session) =>
        Object.assign(await session.getOrFail(Project, id), { open: true }),
      );
      expect(project).toMatchObject({ createdBy: 'bob', updatedBy: 'root' });
      expect(project.createdAt.getTime()).toBeGreaterThanOrEqual(started);
    });

    test('a restore brings back what the soft delete took, and nothing that went before', async () => {
      const { admin, open, plain, secret } = await office();
      const restore = <T extends object>(type: new () => T, id: string) =>
        admin(async (session) =>
          session.restore(await session.getOrFail(type, id, { withDeleted: true })),
        );
      await admin(async (session) => {
        await session.delete(secret);
        await session.delete(open);
      });
      await admin(async (session) => {
        expect([await names(session), await session.count(Task)]).toEqual([['Hidden'], 0]);
        expect(await session.count(Task, { withDeleted: true })).toBe(2);
      });
      const violation = { code: 'REFERENCE_VIOLATION' };
      await expect(restore(Task, plain.id)).rejects.toMatchObject(violation);
      await expect(
        admin((session) => session.create(Task, { projectId: open.id, title: 'x' })),
      ).rejects.toMatchObject(violation);
      await restore(Project, open.id);
      expect([await open.tasks.load(), await open.labels.count()]).toMatchObject([
        [{ title: 'Plain' }],
        1,
      ]);
      await admin((session) => session.delete(open, { hard: true }));
      expect(await admin((session) => session.count(Task, { withDeleted: true }))).toBe(0);
    });
  });
}

import fc from 'fast-check';
import { StoreweaveError } from '../../../src/errors/storeweave-error';
import type { Session } from '../../../src/session/session';
import type { World } from '../support/layouts';
import { unused } from '../support/library';
import { Label, Project, Task } from '../support/workplace';

interface Ids {
  project: string;
  task: string;
  label: string;
  org: string;
}

type Step = (session: Session, one: Ids, other: Ids) => unknown;

const all = { where: { all: true as const } };
const include = { tasks: { project: true, flag: true }, labels: { flagged: true } } as const;
const related = (project: Project | null) =>
  project && [project, project.tasks.get(), project.labels.get()];

/**
 * `one` and `other` are each the caller's rows or the victim's. Whatever a step returns counts as
 * read.
 */
const STEPS: Record<string, Step> = {
  get: async (session, one) =>
    related(await session.get(Project, one.project, { include, withDeleted: true })),
  find: (session, one) =>
    session.find(Task, { where: { or: [{ org: { eq: one.org } }, { id: { eq: one.task } }] } }),
  page: async (session) => (await session.page(Label, { first: 20 })).nodes,
  group: (session) => session.groupBy(Task, { by: ['org', 'project.org'] }),
  aggregate: (session, one) =>
    session.aggregate(Project, { where: { id: { eq: one.project } }, max: ['org'] }),
  follow: (session, one) => session.attach(Task, one.task).project.load(),
  children: (session, one) => session.attach(Project, one.project).tasks.load(),
  refresh: (session, one) => session.refresh(session.attach(Label, one.label)),
  create: (session, one, other) =>
    session.create(Task, { projectId: one.project, flagId: other.label, title: 'new' }),
  plant: (session, one) =>
    void session.add(Object.assign(new Label(), { owner: 'x', org: one.org })),
  twin: (session, one) =>
    session.save(Object.assign(new Label(), { id: one.label, owner: 'twin' })),
  move: (session, one, other) => void (session.attach(Task, one.task).projectId = other.project),
  rekey: async (session, one, other) =>
    void ((await session.getOrFail(Label, one.label)).id = other.label),
  emigrate: async (session, one, other) =>
    void ((await session.getOrFail(Task, one.task)).org = other.org),
  link: (session, one, other) =>
    session.attach(Project, one.project).labels.add(session.attach(Label, other.label)),
  unlink: (session, one) => session.attach(Project, one.project).labels.set([]),
  adopt: (session, one, other) =>
    session.attach(Label, one.label).flagged.set([session.attach(Task, other.task)]),
  upsert: (session, one) => session.upsert(Project, { id: one.project, name: 'Taken', owner: 'x' }),
  upsertByName: (session) =>
    session.upsert(Project, { name: 'Same', owner: 'x' }, { on: ['name'] }),
  remove: (session, one) => session.remove(session.attach(Project, one.project), { hard: true }),
  restore: (session, one) => session.restore(session.attach(Task, one.task)),
  updateAll: (session) => session.updateMany(Project, { ...all, increment: { budget: 1 } }),
  deleteAll: async (session) =>
    (await session.deleteMany(Label, { ...all, returning: true })).entities,
};

export function tenantsSuite({ transact, kinds }: World) {
  const settle = () => {
    const org = unused('tenant');
    return transact(
      (session) => {
        const label = session.create(Label, { owner: 'x' });
        const project = session.create(Project, { name: 'Same', owner: 'x', labels: [label] });
        return {
          org,
          label: label.id,
          project: project.id,
          task: session.create(Task, { project, title: 't', flag: label }).id,
        };
      },
      { tenant: org },
    );
  };
  /** Read by trusted code with no tenant, so that a foreign row which points here would show. */
  const stateOf = ({ org }: Ids) =>
    transact(async (session) => {
      const own = { where: { org: { eq: org } }, withDeleted: true };
      const projects = await session.find(Project, { ...own, include });
      const labels = await session.find(Label, { ...own, include: { flagged: true } });
      const linked = await session.count(Project, {
        where: { labels: { some: own.where } },
        withDeleted: true,
      });
      return JSON.stringify([
        projects.map(related),
        labels.map((label) => [label, label.flagged.get()]),
        linked,
        await session.find(Task, own),
      ]);
    });

  test('no operation by one tenant reads or changes the rows of another', async () => {
    const victim = await settle();
    const before = await stateOf(victim);
    const step = fc.tuple(fc.constantFrom(...Object.keys(STEPS)), fc.boolean(), fc.boolean());
    let commits = 0;
    const property = fc.asyncProperty(
      fc.array(fc.array(step, { minLength: 1, maxLength: 2 }), { minLength: 8, maxLength: 8 }),
      async (units) => {
        const own = await settle();
        const seen: unknown[] = [];
        for (const steps of units) {
          const work = async (session: Session) => {
            for (const [name, one, other] of steps) {
              seen.push(await STEPS[name]!(session, one ? victim : own, other ? victim : own));
            }
          };
          await transact(work, { user: { sub: 'root', role: 'admin' }, tenant: own.org }).then(
            () => commits++,
            (error) => expect(error).toBeInstanceOf(StoreweaveError),
          );
        }
        expect(JSON.stringify(seen)).not.toContain(`"${victim.org}"`);
        expect(await stateOf(victim)).toBe(before);
      },
    );
    await fc.assert(property, {
      seed: 20_261,
      numRuns: kinds.join() === 'sqlite' ? 80 : 6,
      endOnFailure: true,
    });
    expect(commits).toBeGreaterThan(10);
  }, 120_000);
}

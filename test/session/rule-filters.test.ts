import {
  Column,
  Entity,
  Key,
  ManyToOne,
  OneToMany,
  type Collection,
  type Ref,
  Tenant,
} from '../../src/index';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore } from '../support/stores';

@Entity({ store: 'main', access: 'public' })
class Folder {
  @Key('int') id!: number;
  @Tenant('string') org!: string;
}

@Entity({ store: 'main', access: { read: ({ user }) => user?.rule as object } })
class Page {
  @Key('int') id!: number;
  @Column('int') folderId!: number;
  @Column('string', { nullable: true }) owner!: string | null;
  @ManyToOne(() => Folder, { by: 'folderId' }) folder!: Ref<Folder>;
  @OneToMany(() => Flag, { by: 'pageId' }) flags!: Collection<Flag>;
}

@Entity({ store: 'main', access: 'public' })
class Flag {
  @Key('int') id!: number;
  @Column('int') pageId!: number;
}

const FORBIDDEN = { code: 'FORBIDDEN' };

let idsFor: (rule: object, tenant?: string) => Promise<number[]>;

beforeAll(async () => {
  const logging = { level: 'silent' } as const;
  const app = await openApp({
    entities: [Folder, Page, Flag],
    stores: { main: (await freshStore('sqlite')).url },
    logging,
  });
  await app.transact((session) => {
    ['north', 'south'].forEach((org, id) => session.create(Folder, { id, org }));
    ['ann', 'bob'].forEach((owner, id) => session.create(Page, { id, owner, folderId: id }));
    session.create(Flag, { id: 1, pageId: 1 });
  });
  idsFor = async (rule, tenant) =>
    (await app.session({ user: { rule }, tenant, readOnly: true }).find(Page)).map(({ id }) => id);
});
afterAll(async () => {
  await closeApps();
  await dropStores();
});

test("a rule's filter is not taken from an earlier caller whose rule only looks the same", async () => {
  expect(await idsFor({ id: { gte: 0 } })).toEqual([0, 1]);
  await expect(idsFor({ id: { gte: 0 }, owner: undefined })).rejects.toMatchObject(FORBIDDEN);
  expect(await idsFor({ owner: { eq: 'ann' } })).toEqual([0]);
  await expect(idsFor({ owner: { eq: { toJSON: () => 'ann' } } })).rejects.toMatchObject(FORBIDDEN);
  expect(await idsFor({ owner: { eq: 'bob' } })).toEqual([1]);
});

test("a rule that follows a relation sees only its own caller's tenant", async () => {
  const rule = { folder: { id: { gte: 0 } } };
  await expect(idsFor(rule)).rejects.toMatchObject(FORBIDDEN);
  expect([await idsFor(rule, 'north'), await idsFor(rule, 'south')]).toEqual([[0], [1]]);
});

test.each<[object, number[]]>([
  [{ flags: { none: {} } }, [0]],
  [{ flags: { some: {} } }, [1]],
  [{ flags: { every: {} } }, [0, 1]],
  [{ not: { flags: { some: {} } } }, [0]],
  [{ folder: {} }, [0]],
  [{ owner: { eq: 'bob' }, not: { or: [] } }, [1]],
  [{ or: [{}, { owner: { eq: 'bob' } }] }, [1]],
])('the rule %j means what it does in a query', async (rule, ids) => {
  expect(await idsFor(rule, 'north')).toEqual(ids);
});

test.each<object>([
  {},
  { and: [] },
  { owner: {} },
  { owner: { eq: 'bob' }, flags: {} },
  { not: {} },
])('the rule %j denies, as a condition may have gone missing from it', async (rule) => {
  await expect(idsFor(rule, 'north')).rejects.toMatchObject(FORBIDDEN);
});

test.each<[string, object]>([
  ['none', { flags: { none: { id: { eq: undefined } } } }],
  ['some', { flags: { some: { id: undefined } } }],
  ['every', { flags: { every: undefined } }],
  ['count', { flags: { count: { gt: undefined } } }],
  ['not', { not: { owner: { eq: undefined } } }],
  ['and', { and: [undefined] }],
  ['notIn', { owner: { notIn: [undefined] } }],
  ['an or with an empty branch', { or: [{}, { owner: { eq: undefined } }] }],
])('a missing claim in %s denies', async (_, rule) => {
  await expect(idsFor(rule, 'north')).rejects.toMatchObject(FORBIDDEN);
});

test('an update can neither lock its writer out nor let itself in, through a rule that leads back to its row', async () => {
  const inMyTeam = ({ user }: any) => ({
    team: { members: { some: { person: { eq: user.sub } } } },
  });
  @Entity({ store: 'main', access: 'public' })
  class Team {
    @Key('int') id!: number;
    @OneToMany(() => Member, { by: 'teamId' }) members!: Collection<Member>;
  }
  @Entity({ store: 'main', access: { read: true, write: inMyTeam } })
  class Member {
    @Key('int') id!: number;
    @Column('int') teamId!: number;
    @Column('string') person!: string;
    @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team>;
  }
  const app = await openApp({
    entities: [Team, Member],
    stores: { main: (await freshStore('sqlite')).url },
  });
  await app.transact((session) => {
    for (const id of [1, 2]) session.create(Team, { id });
    ['ann', 'bob'].forEach((person, id) => session.create(Member, { id, teamId: 1, person }));
  });
  const update = (id: number, values: object) =>
    app.transact(
      async (session) => void Object.assign(await session.getOrFail(Member, id), values),
      {
        user: { sub: 'ann' },
      },
    );
  await expect(update(0, { person: 'eve' })).rejects.toMatchObject(FORBIDDEN);
  await expect(update(0, { teamId: 2 })).rejects.toMatchObject(FORBIDDEN);
  await update(1, { person: 'eve' });
});

import {
  Column,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  type Collection,
  type Ref,
} from 'storeweave';
import { describeApis } from './layouts';

@Entity({ store: 'a', access: 'public' })
class Team {
  @Key('string') org!: string;
  @Key('int') id!: number;
  @OneToMany(() => Member, { by: ['org', 'teamId'] }) members!: Collection<Member>;
  @ManyToMany(() => Member, {
    through: () => Visit,
    by: ['org', 'teamId'],
    to: ['org', 'memberId'],
  })
  visitors!: Collection<Member>;
}

@Entity({ store: 'b', access: 'public' })
class Member {
  @Key('string') org!: string;
  @Key('int') id!: number;
  @Column('int', { nullable: true }) teamId!: number | null;
  @ManyToOne(() => Team, { by: ['org', 'teamId'], onDelete: 'setNull' }) team!: Ref<Team | null>;
}

@Entity({ store: 'a', access: 'public' })
class Visit {
  @Key('string') org!: string;
  @Key('int') teamId!: number;
  @Key('int') memberId!: number;
}

/** Its `org` is outside the key, and shared between two references. */
@Entity({ store: 'b', access: 'public' })
class Task {
  @Key('int') id!: number;
  @Column('string', { nullable: true, default: 'a' }) org!: string | null;
  @Column('int', { nullable: true }) teamId!: number | null;
  @Column('int', { nullable: true }) ownerId!: number | null;
  @ManyToOne(() => Team, { by: ['org', 'teamId'], onDelete: 'setNull' }) team!: Ref<Team | null>;
  @ManyToOne(() => Member, { by: ['org', 'ownerId'] }) owner!: Ref<Member | null>;
}

const TEAM_B = 'team: { connect: { org: "b", id: 2 } }';
const MEMBER_A = '{ org: "a", id: 1 }';
const EVERYTHING =
  '{ teams { org id } members { org id teamId } tasks { id org teamId ownerId } visits { org } }';

describeApis([Team, Member, Visit, Task], {}, (world) => {
  beforeAll(() =>
    world.api.data(`mutation {
      createTeams(data: [{ org: "a", id: 1 }, { org: "a", id: 2 }, { org: "b", id: 2 }]) { id }
      createMembers(data: [{ org: "a", id: 1, teamId: 1 }, { org: "b", id: 7 }]) { id }
      createTask(data: { id: 1, org: "a", teamId: 1, ownerId: 1 }) { id }
    }`),
  );

  it('refuses a parent that would move the row, in every mutation', async () => {
    const { api } = world;
    const before = await api.data(EVERYTHING);
    for (const field of [
      `createMember(data: { org: "a", id: 5, ${TEAM_B} })`,
      'createMember(data: { org: "a", id: 5, team: { create: { org: "b", id: 9 } } })',
      'createMember(data: { id: 5, teamId: 1, team: { connect: { org: "a", id: 2 } } })',
      `updateMember(org: "a", id: 1, data: { ${TEAM_B} })`,
      `upsertMember(data: { org: "a", id: 1, ${TEAM_B} })`,
      `upsertMember(data: { org: "a", id: 5, ${TEAM_B} })`,
      `createTeam(data: { org: "b", id: 9, members: { connect: [${MEMBER_A}] } })`,
      `updateTeam(org: "b", id: 2, data: { members: { set: [${MEMBER_A}] } })`,
      `updateTeam(org: "b", id: 2, data: { visitors: { connect: [${MEMBER_A}] } })`,
      `createTask(data: { id: 5, ${TEAM_B}, owner: { connect: ${MEMBER_A} } })`,
      `updateTask(id: 1, data: { ${TEAM_B} })`,
      `updateTask(id: 1, data: { ${TEAM_B}, owner: { connect: ${MEMBER_A} } })`,
      `upsertTask(data: { id: 1, ${TEAM_B} })`,
    ]) {
      expect([field, await api.refusal(`mutation { ${field} { id } }`)]).toEqual([
        field,
        'BAD_USER_INPUT',
      ]);
    }
    expect(await api.data(EVERYTHING)).toEqual(before);
  });

  it('refuses it in a session, which can go on', async () => {
    const refused = expect.objectContaining({ code: 'BAD_USER_INPUT' });
    const before = await world.api.data(EVERYTHING);
    await world.api.sessions.transact(async (session) => {
      const team = await session.getOrFail(Team, { org: 'b', id: 2 });
      const member = await session.getOrFail(Member, { org: 'a', id: 1 });
      expect(() => member.team.set(team)).toThrow(refused);
      expect(() => team.members.add(member)).toThrow(refused);
      expect(() => team.members.add(Object.assign(new Member(), { org: 'a', id: 5 }))).toThrow(
        refused,
      );
      expect(() => team.visitors.add(member)).toThrow(refused);
      expect(() => session.create(Member, { org: 'a', id: 5, team })).toThrow(refused);
    });
    const reassigning = world.api.sessions.transact(async (session) => {
      session.create(Member, {
        id: 5,
        team: await session.getOrFail(Team, { org: 'b', id: 2 }),
      }).org = 'a';
    });
    await expect(reassigning).rejects.toEqual(refused);
    expect(await world.api.data(EVERYTHING)).toEqual(before);
  });

  it('fills in a shared column that was left out, and moves one with all of its references', async () => {
    const source = `mutation {
      createMember(data: { id: 8, ${TEAM_B} }) { org teamId }
      createTask(data: { id: 2, ${TEAM_B} }) { org teamId }
      updateTask(id: 2, data: { team: { connect: { org: "a", id: 2 } }, owner: { connect: ${MEMBER_A} } }) { org ownerId }
    }`;
    expect(await world.api.data(source)).toEqual({
      createMember: { org: 'b', teamId: 2 },
      createTask: { org: 'b', teamId: 2 },
      updateTask: { org: 'a', ownerId: 1 },
    });
  });

  it('clears only the columns of its own', async () => {
    const { api } = world;
    await api.data(`mutation {
      updateTask(id: 2, data: { team: { disconnect: true } }) { id }
      deleteTeam(org: "a", id: 1) { id }
    }`);
    const parted = { org: 'a', teamId: null, ownerId: 1 };
    expect(
      await api.data(
        '{ tasks(orderBy: { id: ASC }) { org teamId ownerId } member(org: "a", id: 1) { teamId } }',
      ),
    ).toEqual({
      tasks: [parted, parted],
      member: { teamId: null },
    });
  });
});

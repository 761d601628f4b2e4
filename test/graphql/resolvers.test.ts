import {
  Arg,
  Authorized,
  Column,
  Ctx,
  defineEntity,
  Entity,
  Field,
  FieldResolver,
  GraphQLBigInt,
  InputType,
  Int,
  Key,
  ManyToOne,
  Mutation,
  ObjectType,
  OneToMany,
  Query,
  Resolver,
  Root,
  StoreweaveError,
  UseMiddleware,
  type Collection,
  type MiddlewareFn,
  type Ref,
  type ResolverContext,
} from 'storeweave';
import { dropStores } from '../support/stores';
import { serve, type Served } from './serve';

const shout: MiddlewareFn = async (_, next) => String(await next()).toUpperCase();
const firstOnly: MiddlewareFn = async (_, next) => ((await next()) as unknown[]).slice(0, 1);

class Named {
  @Column('string') name!: string;
  @Authorized('staff') @Column('string', { nullable: true }) remark!: string | null;
  @Field(() => String) get initial() {
    return this.name.charAt(0);
  }
}

@Entity({ store: 'main', access: 'public' })
class Team extends Named {
  @Key('int', { generated: true }) id!: number;
  @UseMiddleware(shout) @Column('string', { default: 'go' }) motto!: string;
  @Column('int', { default: 0 }) score!: number;
  @UseMiddleware(firstOnly) @OneToMany(() => Player, { by: 'teamId' }) players!: Collection<Player>;
}

@Entity({ store: 'main', access: 'public' })
class Player extends Named {
  @Key('int', { generated: true }) id!: number;
  @Column('int') teamId!: number;
  @Authorized() @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team>;
  @OneToMany(() => Contract, { by: 'playerId' }) contracts!: Collection<Contract>;
}

class Motto {
  text!: string;
}
defineEntity(Motto, {
  store: 'main',
  access: 'public',
  key: { id: 'int' },
  keyOutsideClass: true,
  columns: { text: 'string' },
});

@Authorized('staff')
@Entity({ store: 'main', access: 'public' })
class Contract {
  @Key('int') id!: number;
  @Column('int') playerId!: number;
}

@InputType()
class Signing {
  @Field(() => Int) teamId!: number;
  @Field(() => String) name!: string;
  @Field(() => Date, { nullable: true }) at?: Date;
}

@ObjectType()
class Scored {
  @Field(() => Team) team!: Team;
}

let calls = 0;
let stalled = () => {};

@Resolver(() => Team)
class TeamResolver {
  @FieldResolver(() => Int) async size(@Root() team: Team) {
    return (await team.players.load()).length;
  }
  @FieldResolver(() => Int) unreadable(): number {
    throw new StoreweaveError('STORE_UNAVAILABLE', 'The store is down.', { retryable: false });
  }
  @FieldResolver(() => Int, { nullable: true }) broken(): number {
    throw new Error('secret detail');
  }

  @Query(() => Team) best(@Ctx() { session }: ResolverContext) {
    return session.getOrFail(Team, 1);
  }
  @Query(() => String) caller(@Ctx() { user, tenant, extra }: ResolverContext & { extra: string }) {
    return `${user?.sub} ${tenant} ${extra}`;
  }
  @Query(() => GraphQLBigInt) next(@Arg('after', () => GraphQLBigInt) after: bigint) {
    return after + 1n;
  }
  @Query(() => Int) sneak(@Ctx() { session }: ResolverContext) {
    return session.create(Team, { name: 'sneaked' }).id;
  }

  @Mutation(() => Player)
  sign(
    @Arg('input', () => Signing) { teamId, name }: Signing,
    @Ctx() { session }: ResolverContext,
  ) {
    return session.create(Player, { teamId, name });
  }

  @Mutation(() => Scored)
  async score(@Arg('id', () => Int) id: number, @Ctx() { session }: ResolverContext) {
    const team = await session.getOrFail(Team, id);
    team.score++;
    return { team };
  }

  @Mutation(() => Int) conflictOnce() {
    if (++calls === 1) throw new StoreweaveError('CONFLICT', 'Try again.');
    return calls;
  }
  @Mutation(() => Int) stall() {
    stalled();
    return new Promise(() => undefined);
  }
  @Mutation(() => Int) nothing() {
    return null;
  }
  @Authorized('staff') @Mutation(() => Int) guarded() {
    return ++calls;
  }
}

const entities = [Team, Player, Motto, Contract];
const staff = { user: { sub: 's', roles: ['staff'] } };
const teamCount = async (name: string) =>
  (await api.data(`{ teamsAggregate(where: { name: { eq: "${name}" } }) { count } }`))
    .teamsAggregate.count as number;

let api: Served;
beforeAll(async () => {
  api = await serve(entities, { main: 'sqlite' }, { resolvers: [TeamResolver] });
  await api.data(
    'mutation { createTeam(data: { name: "red", remark: "r", players: { create: [{ name: "a" }, { name: "b" }] } }) { id } }',
  );
});
afterAll(async () => {
  await api.close();
  await dropStores();
});
beforeEach(() => void (calls = 0));

it('serves getters, field resolvers and middleware beside generated fields, compiled or not', async () => {
  for (let time = 0; time < 3; time++) {
    const source =
      '{ best { initial motto size players { initial } playersAggregate { count } } caller next(after: 9007199254740992) }';
    expect(await api.data(source, {}, { ...staff, tenant: 't', context: { extra: 'e' } })).toEqual({
      best: {
        initial: 'r',
        motto: 'GO',
        size: 2,
        players: [{ initial: 'a' }],
        playersAggregate: { count: 2 },
      },
      ...{ caller: 's t e', next: '9007199254740993' },
    });
  }
});

it('reads a key that is kept outside the class', async () => {
  expect(await api.data('mutation { createMotto(data: { id: 4, text: "x" }) { id } }')).toEqual({
    createMotto: { id: 4 },
  });
  expect(await api.data('{ motto(id: 4) { id text } }')).toEqual({ motto: { id: 4, text: 'x' } });
});

it('applies @Authorized to inherited columns, relations and root fields', async () => {
  const remark = '{ team(id: 1) { remark } }';
  expect(await api.data(remark, {}, staff)).toEqual({ team: { remark: 'r' } });
  expect(await api.run(remark, {}, { user: { sub: 'u' } })).toMatchObject({
    data: { team: { remark: null } },
    errors: [{ extensions: { code: 'FORBIDDEN' } }],
  });
  expect(await api.refusal('{ players { team { id } } }')).toBe('UNAUTHENTICATED');
  expect(await api.refusal('mutation { createTeam(data: { name: "guard" }) { id } guarded }')).toBe(
    'UNAUTHENTICATED',
  );
  expect([calls, await teamCount('guard')]).toEqual([0, 0]);
});

it.each([
  '{ teams(where: { remark: { eq: "r" } }) { id } }',
  '{ teams(where: { not: { players: { some: { remark: { isNull: true } } } } }) { id } }',
  '{ teams(orderBy: { remark: ASC }) { id } }',
  '{ teamsAggregate { max { remark } } }',
  '{ teamsGroupBy(by: [remark]) { key { remark } } }',
  '{ playersGroupBy(by: [team_name]) { count } }',
  '{ players(where: { contracts: { count: { gt: 0 } } }) { id } }',
  '{ players { contractsAggregate { count } } }',
  '{ contractsAggregate { count } }',
  'mutation { deleteContracts(where: { all: true }) { count } }',
  'mutation { updatePlayer(id: 1, data: { contracts: { create: { id: 1 } } }) { id } }',
])('has no way round @Authorized in %s', async (source) => {
  const { errors } = await api.run(source);
  expect(errors[0].message).toMatch(/remark|team_name|"contracts"|Access denied/);
});

it('shares one unit between generated and hand-written fields', async () => {
  const source = `mutation ($id: Int!) {
    createTeam(data: { id: $id, name: "blue" }) { score size }
    one: score(id: $id) { team { score } }
    sign(input: { teamId: $id, name: "c", at: "2021-01-01T00:00:00Z" }) { id initial }
    updateTeam(id: $id, increment: { score: 10 }) { score }
    two: score(id: $id) { team { score players { name } } }
    __typename
  }`;
  for (const id of [10, 11, 12]) {
    expect(await api.data(source, { id }, staff)).toEqual({
      ...{
        createTeam: { score: 0, size: 1 },
        one: { team: { score: 1 } },
        sign: { id: expect.any(Number), initial: 'c' },
      },
      ...{
        updateTeam: { score: 11 },
        two: { team: { score: 12, players: [{ name: 'c' }] } },
        __typename: 'Mutation',
      },
    });
  }
});

it('runs the whole operation again after a conflict, and writes once', async () => {
  expect(
    await api.data('mutation { createTeam(data: { name: "again" }) { name } conflictOnce }'),
  ).toEqual({
    createTeam: { name: 'again' },
    conflictOnce: 2,
  });
  expect(await teamCount('again')).toBe(1);
});

it('stops at the first failure, which a null for a required result is too', async () => {
  const result = await api.run(
    'mutation { createTeam(data: { name: "void" }) { id } nothing conflictOnce }',
  );
  expect(result).toMatchObject({
    data: null,
    errors: [{ path: ['nothing'], extensions: { code: 'INTERNAL_SERVER_ERROR' } }],
  });
  expect([calls, await teamCount('void')]).toEqual([0, 0]);
});

it('gives up on a resolver when the request is aborted, and saves nothing', async () => {
  const controller = new AbortController();
  stalled = () => controller.abort(new StoreweaveError('LIMIT_EXCEEDED', 'Too slow.'));
  const source = 'mutation { createTeam(data: { name: "slow" }) { id } stall }';
  expect(await api.refusal(source, {}, { signal: controller.signal })).toBe('LIMIT_EXCEEDED');
  expect(await teamCount('slow')).toBe(0);
});

it('refuses writes in a query', async () => {
  await api.refusal('{ sneak }');
  expect(await teamCount('sneaked')).toBe(0);
});

it('says that a mutation was saved when only its answer fails', async () => {
  const lost = await api.run('mutation { createTeam(data: { name: "saved" }) { unreadable } }');
  expect(lost.errors).toMatchObject([
    {
      message: expect.stringContaining('was saved'),
      extensions: { code: 'ANSWER_INCOMPLETE', committed: true, reason: 'STORE_UNAVAILABLE' },
    },
  ]);
  const partial = await api.run('mutation { createTeam(data: { name: "saved" }) { name broken } }');
  expect(partial).toMatchObject({
    data: { createTeam: { name: 'saved', broken: null } },
    errors: [{ extensions: { code: 'ANSWER_INCOMPLETE' } }],
  });
  expect(JSON.stringify(partial)).not.toContain('secret');
  expect(await teamCount('saved')).toBe(2);
});

it('saves nothing when the answer of an idempotent mutation fails', async () => {
  const source = 'mutation { createTeam(data: { name: "unsaved" }) { unreadable } }';
  expect(await api.refusal(source, {}, { idempotencyKey: 'k' })).toBe('STORE_UNAVAILABLE');
  expect(await teamCount('unsaved')).toBe(0);
});

it('gives a second app on the same classes its own checker, middleware and container', async () => {
  const seen = new Set<string>();
  const other = await serve(
    entities,
    { main: 'sqlite' },
    {
      resolvers: [TeamResolver],
      authChecker: () => true,
      container: {
        get: (wanted) =>
          wanted === TeamResolver
            ? new TeamResolver()
            : Promise.reject(new Error('Unknown service.')),
      },
      globalMiddlewares: [
        ({ info }, next) => (seen.add(`${info.parentType.name}.${info.fieldName}`), next()),
      ],
    },
  );
  try {
    expect(
      await other.data('mutation { createTeam(data: { name: "x", remark: "y" }) { remark size } }'),
    ).toEqual({
      createTeam: { remark: 'y', size: 0 },
    });
    expect(await other.data('{ team(id: 99) { id } }')).toEqual({ team: null });
    await api.refusal('mutation { guarded }');
    expect([...seen].sort()).toEqual([
      'Mutation.createTeam',
      'Query.team',
      'Team.remark',
      'Team.size',
    ]);
  } finally {
    await other.close();
  }
});

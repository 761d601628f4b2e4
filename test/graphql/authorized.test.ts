import { parse } from 'graphql';
import {
  Authorized,
  Column,
  Computed,
  Ctx,
  Entity,
  Field,
  Int,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  Query,
  Resolver,
  WhereArg,
  type ResolverContext,
  type ResolverData,
  type Where,
} from 'storeweave';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore } from '../support/stores';
import { serve, type Served } from './serve';

@Entity({ store: 'main', access: 'public', changes: true })
class Worker {
  @Key('int') id!: number;
  @Column('string', { default: 'x' }) name!: string;
  @Authorized('hr') @Column('int', { min: 0 }) salary!: number;
  @Authorized('audit') @Column('int', { default: 1 }) bonus!: number;
  @Authorized('hr') @Column('json', { nullable: true }) file!: unknown;
  @Computed('int', 'salary * 12') annual!: number;
  @Field(() => Int, { name: 'weekly' }) @Computed('int', 'salary / 4') week!: number;
  @Computed('int', 'salary + bonus') total!: number;
  @Computed('string', { from: 'file', path: ['bank'] }) bank!: string | null;
  @OneToMany(() => Review, { by: 'authorId' }) reviews!: any;
  @OneToMany(() => Review, { by: 'subjectId' }) reviewsOfThem!: any;
  @Authorized('hr') @ManyToMany(() => Union) unions!: any;
  @ManyToMany(() => Passport) passports!: any;
  @Authorized('hr') @OneToMany(() => Warning, { by: 'workerId' }) warnings!: any;
}

@Entity({ store: 'main', access: 'public' })
class Review {
  @Key('int') id!: number;
  @Column('int', { nullable: true }) authorId!: number | null;
  @Authorized('hr') @ManyToOne(() => Worker, { by: 'authorId' }) author!: any;
  @Authorized('hr') @Column('int') subjectId!: number;
  @ManyToOne(() => Worker, { by: 'subjectId' }) subject!: any;
  @Column('string') passportCode!: string;
  @ManyToOne(() => Passport, { by: 'passportCode' }) passport!: any;
}

@Entity({ store: 'main', access: 'public' })
class Union {
  @Key('int') id!: number;
  @ManyToMany(() => Worker) workers!: any;
}

@Entity({ store: 'main', access: 'public' })
class Passport {
  @Authorized('hr') @Key('string') code!: string;
  @Column('string', { default: 'NO' }) country!: string;
  @ManyToMany(() => Worker) holders!: any;
}

@Entity({ store: 'main', access: 'public' })
class Visa {
  @Key('string') code!: string;
  @Column('int', { default: 90 }) days!: number;
  @OneToOne(() => Passport, { by: 'code' }) passport!: any;
}

@Authorized('audit')
@Entity({ store: 'main', access: 'public' })
class Warning {
  @Key('int') id!: number;
  @Column('int') workerId!: number;
}

@Resolver()
class Search {
  @Query(() => Int) howMany(
    @Ctx() { session }: ResolverContext,
    @WhereArg(() => Worker) where: Where<Worker>,
  ) {
    return session.count(Worker, { where });
  }
}

const entities = [Worker, Review, Union, Passport, Visa, Warning];
const as = (...roles: string[]) => ({ user: { sub: 'u', roles } });
const codesOf = (result: any) => [
  ...new Set(result.errors?.map((error: any) => error.extensions?.code)),
];
const SEED = `mutation {
  createPassport(data: { code: "P1" }) { country }
  createVisa(data: { code: "P1" }) { days }
  createWorker(data: { id: 1, salary: 100, file: { bank: "B" }, unions: { create: { id: 1 } }, passports: { connect: { code: "P1" } } }) { name }
  createReview(data: { id: 1, authorId: 1, subjectId: 1, passportCode: "P1" }) { __typename }
}`;

let api: Served;
beforeAll(async () => {
  api = await serve(
    entities,
    { main: 'sqlite' },
    { resolvers: [Search], relay: { idField: 'nodeId' } },
  );
  await api.data(SEED);
});
afterAll(async () => {
  await api.close();
  await closeApps();
  await dropStores();
});

it.each([
  '{ workers { annual } }',
  '{ workers { weekly } }',
  '{ worker(id: 1) { bank } }',
  '{ workers(where: { or: [{ not: { annual: { gt: 5 } } }] }) { id } }',
  '{ workers(where: { bank: { startsWith: "B" } }) { id } }',
  '{ howMany(where: { annual: { gt: 5 } }) }',
  '{ workers(orderBy: { annual: ASC }) { id } }',
  '{ passports { holders(orderBy: { bank: ASC }) { id } } }',
  '{ workersAggregate { sum { annual } } }',
  '{ workersGroupBy(by: [annual]) { count } }',
  '{ workersGroupBy(by: [name], having: { max: { annual: { gt: 1 } } }) { count } }',
  '{ workersGroupBy(by: [name], orderBy: { sum: { annual: ASC } }) { count } }',
  'mutation { updateWorker(id: 1, data: { name: "x" }) { annual } }',
  'mutation { updateWorker(id: 1, increment: { salary: 0 }) { id } }',
  'mutation { updateWorkers(where: { annual: { gt: 5 } }, data: { name: "x" }) { count } }',
  // A guarded relation, through its inverse and its reference column.
  '{ reviews { authorId } }',
  '{ reviews(where: { authorId: { eq: 1 } }) { id } }',
  '{ workers { reviews { id } } }',
  '{ workers { reviewsAggregate { count } } }',
  '{ workers { reviewsConnection { totalCount } } }',
  '{ workers(where: { reviews: { some: {} } }) { id } }',
  '{ unions { workers { id } } }',
  'mutation { updateWorker(id: 1, data: { reviews: { update: { id: 1 } } }) { id } }',
  'mutation { updateReview(id: 1, data: { author: { update: { name: "x" } } }) { id } }',
  // A guarded reference column, through its relation.
  '{ reviews { subject { id } } }',
  '{ reviews(where: { subject: null }) { id } }',
  '{ reviews(orderBy: { subject: { id: ASC } }) { id } }',
  '{ reviewsGroupBy(by: [subject_name]) { count } }',
  '{ workers { reviewsOfThem { id } } }',
  // A guarded key.
  '{ reviews { passportCode } }',
  '{ passport(code: "P1") { country } }',
  '{ passportsConnection { edges { cursor } } }',
  '{ passportsConnection { ... on PassportConnection { pageInfo { last: endCursor } } } }',
  '{ passports { holdersConnection { edges { cursor } } } }',
  '{ visas { nodeId } }',
  '{ visasConnection { edges { cursor } } }',
  `{ node(nodeId: "${Buffer.from('[1,"Visa","P1"]').toString('base64url')}") { __typename } }`,
])('only the role of the guarded member can ask %s', async (source) => {
  // An operation that repeats is compiled.
  for (let time = 0; time < 3; time++) {
    expect(codesOf(await api.run(source, {}, as('other')))).toEqual([
      expect.stringMatching(/FORBIDDEN|INCOMPLETE/),
    ]);
    await api.data(source, {}, as('hr'));
  }
});

it('takes no cursor from a caller who may not read the key in it', async () => {
  const page = await api.data('{ passportsConnection { pageInfo { endCursor } } }', {}, as('hr'));
  const source =
    'query ($after: String) { passportsConnection(after: $after) { nodes { country } } }';
  expect(await api.refusal(source, { after: page.passportsConnection.pageInfo.endCursor })).toBe(
    'UNAUTHENTICATED',
  );
});

it.each([
  '{ workers { total } }',
  '{ workers { warnings { id } } }',
  '{ workers { warningsAggregate { count } } }',
])('needs both guards for %s', async (source) => {
  expect(await api.refusal(source, {}, as('hr'))).toBe('FORBIDDEN');
  expect(await api.refusal(source, {}, as('audit'))).toBe('FORBIDDEN');
  await api.data(source, {}, as('hr', 'audit'));
});

it('leaves open what shows no guarded value, and still reads it ahead', async () => {
  const source = '{ reviews { id passport { country } } workers { name passports { country } } }';
  expect(await api.data(source)).toEqual({
    reviews: [{ id: 1, passport: { country: 'NO' } }],
    workers: [{ name: 'x', passports: [{ country: 'NO' }] }],
  });
  expect(await api.statements('{ reviews { id passport { country } } }')).toHaveLength(1);
  const filtered =
    '{ workers(where: { name: { eq: "x" } }) { id } passportsConnection(first: 1) { nodes { country } } }';
  expect(await api.data(filtered)).toEqual({
    workers: [{ id: 1 }],
    passportsConnection: { nodes: [{ country: 'NO' }] },
  });
});

it("asks the configuration's checker, and follows its authMode", async () => {
  class BySubject {
    check({ context }: ResolverData<ResolverContext>, roles: string[]) {
      return roles.includes(context.user?.sub ?? '');
    }
  }
  const own = await serve(
    entities,
    { main: 'sqlite' },
    { authChecker: BySubject, authMode: 'null' },
  );
  await own.data(SEED);
  expect(await own.data('{ workers { bank } }', {}, as('hr'))).toEqual({
    workers: [{ bank: null }],
  });
  expect(await own.data('{ workers { bank } }', {}, { user: { sub: 'hr' } })).toEqual({
    workers: [{ bank: 'B' }],
  });
  await own.close();
});

it('guards the filters and events of subscriptions, for each subscriber', async () => {
  const app = await openApp({ entities, stores: { main: (await freshStore('sqlite')).url } });
  const subscribe = (source: string, role: string): Promise<any> =>
    app.parts.api.subscribe!({ document: parse(source), source, ...as(role) });
  const filtered = 'subscription { workerChanged(where: { annual: { gt: 1 } }) { kind } }';
  expect(codesOf(await subscribe(filtered, 'other'))).toEqual(['FORBIDDEN']);

  const streams = [await subscribe(filtered, 'hr')];
  for (const selection of [
    'annual',
    'passports { holders(where: { annual: { gt: 1 } }) { id } }',
  ]) {
    const source = `subscription { workerChanged { node { ${selection} } } }`;
    streams.push(await subscribe(source, 'hr'), await subscribe(source, 'other'));
  }
  await app.transact((session) => {
    session
      .create(Worker, { id: 1, salary: 1 })
      .passports.add(session.create(Passport, { code: 'P' }));
  });
  const events = await Promise.all(streams.map((stream) => stream.next()));
  expect(events.map(({ value }) => codesOf(value))).toEqual([
    [],
    [],
    ['FORBIDDEN'],
    [],
    ['FORBIDDEN'],
  ]);
});

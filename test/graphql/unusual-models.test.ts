import {
  Column,
  createUnionType,
  Ctx,
  Entity,
  Field,
  ID,
  Int,
  InterfaceType,
  Key,
  ManyToMany,
  ManyToOne,
  Mutation,
  ObjectType,
  OneToMany,
  Query,
  Resolver,
  type Collection,
  type Ref,
  type ResolverContext,
} from 'storeweave';
import { dropStores } from '../support/stores';
import { serve, type Json, type Served } from './serve';

@InterfaceType()
abstract class Labelled {
  @Field(() => String) label!: string;
}

@ObjectType({ implements: Labelled })
@Entity({ store: 'main', access: 'public' })
class Person {
  @Field(() => ID) @Key('int', { generated: true }) id!: number;
  @Column('string') label!: string;
  @Column('int', { nullable: true }) bossId!: number | null;
  @Field(() => Int, { nullable: true })
  @Column('int', { default: 7, access: { read: ({ user }) => user !== null } })
  pay!: number;
  @Field(() => String, { nullable: true }) greeting?: string;
  @ManyToOne(() => Person, { by: 'bossId', onUpdate: 'cascade' }) boss!: Ref<Person | null>;
  @OneToMany(() => Person, { by: 'bossId' }) reports!: Collection<Person>;
  @ManyToMany(() => Shift, { through: () => Duty, by: 'personId', to: ['day', 'slot'] })
  shifts!: Collection<Shift>;
}

@Entity({ store: 'main', access: 'public' })
class Shift {
  @Key('timestamp') day!: Date;
  @Key('bigint') slot!: bigint;
}

@Entity({ store: 'main', access: 'public' })
class Duty {
  @Key('int') personId!: number;
  @Key('timestamp') day!: Date;
  @Key('bigint') slot!: bigint;
  @ManyToOne(() => Shift, { by: ['day', 'slot'] }) shift!: Ref<Shift>;
}

const Thing = createUnionType({ name: 'Thing', types: () => [Person, Shift] as const });

@Resolver()
class People {
  @Query(() => [Thing]) things(@Ctx() { session }: ResolverContext) {
    return session.find(Person, { limit: 1 });
  }
  @Query(() => Person) outsider() {
    return { id: 99, label: 'plain', bossId: 1, pay: 3 };
  }
  @Mutation(() => Person) greet(@Ctx() { session }: ResolverContext) {
    return Object.assign(session.create(Person, { label: 'greeted' }), { greeting: 'hello' });
  }
}

let api: Served;
beforeAll(async () => {
  api = await serve(
    [Person, Shift, Duty],
    { main: 'sqlite' },
    { resolvers: [People], groupDepth: 2 },
  );
  await api.data(
    'mutation { createPerson(data: { id: 1, label: "top", reports: { create: { id: 2, label: "mid", reports: { create: { id: 3, label: "low" } } } } }) { id } }',
  );
});
afterAll(async () => {
  await api.close();
  await dropStores();
});

it('serves entities in unions and interfaces, and plain objects in their place', async () => {
  expect(
    await api.data(
      '{ things { ... on Labelled { label } ... on Person { id } } outsider { label boss { label } } }',
    ),
  ).toEqual({
    things: [{ label: 'top', id: '1' }],
    outsider: { label: 'plain', boss: { label: 'top' } },
  });
});

it('keeps the read rule of a column whose field is declared by hand', async () => {
  const source = '{ person(id: 1) { pay } outsider { pay } }';
  expect(await api.data(source)).toEqual({ person: { pay: null }, outsider: { pay: null } });
  expect(await api.data(source, {}, { user: {} })).toEqual({
    person: { pay: 7 },
    outsider: { pay: 3 },
  });
});

it('keeps what a mutation put in a property that is not stored', async () => {
  expect(await api.data('mutation { greet { greeting } }')).toEqual({
    greet: { greeting: 'hello' },
  });
});

it('groups two relations away', async () => {
  const { peopleGroupBy } = await api.data(
    '{ peopleGroupBy(by: [boss_boss_label], where: { id: { eq: 3 } }) { key { boss_boss_label } } }',
  );
  expect(peopleGroupBy).toEqual([{ key: { boss_boss_label: 'top' } }]);
});

it('links through an entity with a composite key of a timestamp and a bigint', async () => {
  const key = 'slot: 9007199254740993, day: "2021-01-01T01:00:00+01:00"';
  const result = await api.data(`mutation {
    a: updatePerson(id: 1, data: { shifts: { create: { ${key} } } }) { id }
    b: createDuty(data: { personId: 2, shift: { connect: { ${key} } } }) { shift { day slot } }
    c: updatePerson(id: 3, data: { shifts: { connect: { ${key} } } }) { shifts { slot } }
  }`);
  expect(result).toMatchObject({
    b: { shift: { day: '2021-01-01T00:00:00.000Z', slot: '9007199254740993' } },
    c: { shifts: [{ slot: '9007199254740993' }] },
  });
  expect(await api.data('{ dutiesAggregate { count } }')).toEqual({
    dutiesAggregate: { count: 3 },
  });
});

it('changes a key, and its children follow', async () => {
  await api.data(
    'mutation { createPerson(data: { id: 50, label: "a", reports: { create: { id: 51, label: "b" } } }) { id } }',
  );
  expect(
    await api.data('mutation { updatePerson(id: 50, data: { id: 60 }) { id reports { bossId } } }'),
  ).toEqual({
    updatePerson: { id: '60', reports: [{ bossId: 60 }] },
  });
});

it('sends as many statements for forty nested writes as for two', async () => {
  const source =
    'mutation ($data: [PersonCreate!]!) { createPeople(data: $data) { boss { label } reports { label } } }';
  const rows = (length: number) =>
    Array.from({ length }, (_, index) => ({
      label: 'x',
      boss: { connect: { id: 1 + (index % 3) } },
      reports: { create: [{ label: 'y' }] },
    }));
  const [few, many] = [
    await api.statements(source, { data: rows(2) }),
    await api.statements(source, { data: rows(40) }),
  ];
  expect(many.length).toBeLessThanOrEqual(few.length);
});

it.each([100, 20_000])('refuses a filter that is %i levels deep', async (depth) => {
  let where: Json = { id: { eq: 1 } };
  for (let level = 0; level < depth; level++) where = { boss: where };
  expect(
    await api.refusal('query ($where: PersonWhere) { people(where: $where) { id } }', { where }),
  ).toBe('LIMIT_EXCEEDED');
});

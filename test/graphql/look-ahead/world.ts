import { parse, validate, type DocumentNode } from 'graphql';
import {
  Column,
  Computed,
  DeletedAt,
  Entity,
  FieldResolver,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  Resolver,
  Root,
  Tenant,
  type AccessContext,
  type Collection,
  type Ref,
} from 'storeweave';
import { buildApi, type Api } from '../../../src/graphql/api';
import { Sessions } from '../../../src/session/sessions';
import { openStores } from '../../support/open-stores';
import { seededRandom } from '../../support/seeded-random';
import { freshStore, type StoreKind } from '../../support/stores';
import type { Json, RequestOptions } from '../serve';

const optional = { nullable: true } as const;
const isAdmin = ({ user }: AccessContext) => user?.admin === true;

@Entity({ store: 'a', access: 'public' })
export class Team {
  @Key('int') id!: number;
  @Column('string', optional) name!: string | null;
  @Column('int', optional) parentId!: number | null;
  @Column('boolean', optional) open!: boolean | null;
  @Column('int', { ...optional, access: { read: isAdmin, write: true } }) budget!: number | null;
  @ManyToOne(() => Team, { by: 'parentId' }) parent!: Ref<Team | null>;
  @OneToMany(() => Team, { by: 'parentId' }) children!: Collection<Team>;
  @OneToMany(() => Member, { by: 'teamId' }) members!: Collection<Member>;
  @OneToMany(() => Task, { by: 'teamId' }) tasks!: Collection<Task>;
}

@Entity({ store: 'b', access: 'public' })
export class Member {
  @Key('string') id!: string;
  @Column('int') teamId!: number;
  @Column('int') rank!: number;
  @Column('decimal', { precision: 8, scale: 2 }) rate!: string;
  @Computed('decimal', 'rate * rank', { scale: 2 }) pay!: string;
  @Column('string', {
    ...optional,
    access: { read: ({ user }) => ({ id: { eq: user?.sub } }), write: true },
  })
  phone!: string | null;
  @Column('int', {
    ...optional,
    access: { read: (it) => isAdmin(it) || { rank: { gt: 1 } }, write: true },
  })
  favouriteId!: number | null;
  @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team>;
  @ManyToOne(() => Label, { by: 'favouriteId' }) favourite!: Ref<Label | null>;
  @OneToOne(() => Badge, { by: 'memberId' }) badge!: Ref<Badge | null>;
  @OneToMany(() => Task, { by: 'ownerId' }) tasks!: Collection<Task>;
}

@Entity({ store: 'c', access: { read: ({ user }) => user !== null } })
export class Badge {
  @Key('int') id!: number;
  @Column('string', optional) memberId!: string | null;
  @Column('timestamp') at!: Date;
  @Column('date') day!: string;
  @Column('time') hour!: string;
  @Column('bigint') serial!: bigint;
  @Column('float') weight!: number;
  @Column('uuid') token!: string;
  @Column('bytes') picture!: Uint8Array;
  @Column('json', optional) meta!: unknown;
  @Column('boolean', { array: true }) flags!: boolean[];
  @Column('string', { array: true }) words!: string[];
  @Column('enum', { values: ['GOLD', 'TIN'] }) metal!: string;
  @OneToOne(() => Member, { by: 'memberId' }) member!: Ref<Member | null>;
}

@Entity({
  store: 'c',
  access: {
    read: (it) =>
      isAdmin(it) || { or: [{ ownerId: { eq: it.user?.sub } }, { team: { open: { eq: true } } }] },
  },
})
export class Task {
  @Key('int') id!: number;
  @Tenant('string') tenant!: string;
  @Column('int') teamId!: number;
  @Column('string', optional) ownerId!: string | null;
  @Column('int', optional) size!: number | null;
  @DeletedAt() deletedAt!: Date | null;
  @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team>;
  @ManyToOne(() => Member, { by: 'ownerId' }) owner!: Ref<Member | null>;
  @OneToMany(() => Step, { by: 'taskId' }) steps!: Collection<Step>;
}

@Entity({ store: 'b', access: 'public' })
export class Step {
  @Key('int') taskId!: number;
  @Key('int') position!: number;
  @Column('string') text!: string;
  @ManyToOne(() => Task, { by: 'taskId' }) task!: Ref<Task | null>;
  @ManyToMany(() => Label, { through: () => StepLabel, by: ['taskId', 'position'], to: 'labelId' })
  labels!: Collection<Label>;
}

@Entity({ store: 'd', access: { read: (it) => isAdmin(it) || { id: { neq: 2 } } } })
export class Label {
  @Key('int') id!: number;
  @Column('string') name!: string;
  @ManyToMany(() => Step, { through: () => StepLabel, by: 'labelId', to: ['taskId', 'position'] })
  steps!: Collection<Step>;
}

@Entity({ store: 'a', access: 'public' })
export class StepLabel {
  @Key('int') taskId!: number;
  @Key('int') position!: number;
  @Key('int') labelId!: number;
}

@Resolver(() => Team)
class TeamResolver {
  @FieldResolver(() => String)
  summary(@Root() team: Team): string {
    return `${team.name} ${team.open} ${team.budget}`;
  }
}

export const PAGE_SIZE = 8;
const WORDS = ['a', 'B', 'é', '', 'x"y\\', "it's", '{1,2}', 'NULL'];

export type World = Awaited<ReturnType<typeof openWorld>>;

/** The same rows behind two APIs, one of which does not look ahead. */
export async function openWorld(kinds: StoreKind[]) {
  const urlOf = new Map<StoreKind, string>();
  for (const kind of new Set(kinds)) urlOf.set(kind, (await freshStore(kind)).url);
  const urls = Object.fromEntries(
    [...'abcd'].map((name, at) => [name, urlOf.get(kinds[at % kinds.length]!)!]),
  );
  const entities = [Team, Member, Badge, Task, Step, Label, StepLabel];
  const { model, coordinator, close } = await openStores(entities, urls);
  const sessions = new Sessions({ model, coordinator, limits: { maxPageSize: PAGE_SIZE } });
  await coordinator.run((unit) => {
    for (const [name, rows] of Object.entries(seededRows())) {
      for (const row of rows) unit.insert(model.entity(name), row);
    }
  });
  const options = { model, sessions, resolvers: [TeamResolver] };
  const [fast, plain] = [await buildApi(options), await buildApi({ ...options, lookAhead: false })];
  // As in the server, where a repeated text gives the same document, which is then compiled.
  const documents = new Map<string, DocumentNode>();
  const asker =
    (api: Api) =>
    async (source: string, variables?: Json, request: RequestOptions = {}) => {
      const document = documents.get(source) ?? parse(source);
      if (!documents.has(source)) expect(validate(api.schema, document)).toEqual([]);
      documents.set(source, document);
      const statements: string[] = [];
      const onStatement = ({ text }: { text: string }) => statements.push(text);
      const result = await api.execute({
        document,
        source,
        variables,
        user: null,
        onStatement,
        ...request,
      });
      return {
        text: JSON.stringify(result),
        result: JSON.parse(JSON.stringify(result)) as Json,
        statements,
      };
    };
  return { api: fast, model, coordinator, fast: asker(fast), plain: asker(plain), close };
}

function seededRows(): Record<string, Json[]> {
  const random = seededRandom(1);
  const upTo = (most: number) => 1 + Math.floor(random() * most);
  const word = () => WORDS[upTo(WORDS.length) - 1];
  const maybe = <T>(value: T) => (random() < 0.25 ? null : value);
  const rows = <T>(count: number, make: (id: number) => T) =>
    Array.from({ length: count }, (_, at) => make(at + 1));
  const steps = rows(18, (id) => ({
    taskId: Math.ceil(id / 3),
    position: (id * 2) % 3,
    text: word(),
  }));
  return {
    Team: rows(6, (id) => ({
      ...{ id, name: maybe(word()), parentId: id > 1 ? maybe(upTo(id - 1)) : null },
      ...{ open: [true, false, null][id % 3], budget: maybe(upTo(9)) },
    })),
    Label: rows(4, (id) => ({ id, name: word() })),
    // The first team has more members than a page holds.
    Member: rows(16, (id) => ({
      ...{ id: `m${id}`, teamId: id > 7 ? 1 : 1 + upTo(4), rank: upTo(3), rate: `${upTo(20)}.50` },
      ...{ phone: word(), favouriteId: maybe(upTo(4)) },
    })),
    Badge: rows(7, (id) => ({
      ...{
        id,
        memberId: id === 7 ? null : `m${id}`,
        at: new Date(1e12 + upTo(1e9)),
        day: `2020-01-0${id}`,
      },
      ...{ hour: `0${id}:10:00.5`, serial: 2n ** 62n + BigInt(id), weight: random() / 3 },
      ...{ token: `00000000-0000-4000-8000-00000000000${id}`, picture: Uint8Array.of(0, id, 255) },
      ...{
        meta: maybe({ list: [word(), id] }),
        flags: [id % 2 === 0, true],
        words: rows(id % 3, word),
      },
      metal: id % 2 ? 'GOLD' : 'TIN',
    })),
    Task: rows(14, (id) => ({
      ...{ id, tenant: id % 3 ? 'north' : 'south', teamId: upTo(6), ownerId: maybe(`m${upTo(4)}`) },
      ...{ size: maybe(upTo(3)), deletedAt: id % 5 === 0 ? new Date(1e12) : null },
    })),
    Step: steps,
    StepLabel: steps.flatMap(({ taskId, position }) =>
      [1, 2, 3, 4].filter(() => random() < 0.3).map((labelId) => ({ taskId, position, labelId })),
    ),
  };
}

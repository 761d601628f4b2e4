import { printSchema } from 'graphql';
import {
  Column,
  Ctx,
  Entity,
  FieldResolver,
  Int,
  Key,
  ManyToOne,
  Mutation,
  OrderByArg,
  Query,
} from 'storeweave';
import {
  Resolver,
  Root,
  WhereArg,
  type OrderBy,
  type Ref,
  type ResolverContext,
  type Where,
} from 'storeweave';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { buildModel } from '../../src/model/build-model';
import { dropStores } from '../support/stores';
import { ids, serve, type Served } from './serve';

@Entity({ store: 'main', access: 'public' })
class Album {
  @Key('int') id!: number;
  @Column('string') title!: string;
}

@Entity({ store: 'main', access: 'public' })
class Track {
  @Key('int') id!: number;
  @Column('int') albumId!: number;
  @Column('bigint') plays!: bigint;
  @Column('enum', { values: ['hi-fi', 'mono'] }) sound!: 'hi-fi' | 'mono';
  @Column('string', { nullable: true, access: { read: false } }) note!: string | null;
  @ManyToOne(() => Album, { by: 'albumId' }) album!: Ref<Album>;
}

@Resolver(() => Album)
class TrackResolver {
  @Query(() => [Track])
  played(
    @Ctx() { session }: ResolverContext,
    @WhereArg(() => Track) where: Where<Track> = {},
    @OrderByArg(() => Track) orderBy?: OrderBy<Track>[],
  ) {
    return session.find(Track, { where: { and: [where, { plays: { gt: 0n } }] }, orderBy });
  }

  @FieldResolver(() => Int)
  size(
    @Root() { id }: Album,
    @Ctx() { session }: ResolverContext,
    @WhereArg(() => Track) where?: Where<Track>,
  ) {
    return session.count(Track, { where: { ...where, albumId: { eq: id } } });
  }

  @Mutation(() => [Track])
  async play(@Ctx() { session }: ResolverContext, @WhereArg(() => Track) where: Where<Track>) {
    const tracks = await session.find(Track, { where });
    for (const track of tracks) track.plays++;
    return tracks;
  }
}

let api: Served;
beforeAll(async () => {
  api = await serve([Album, Track], { main: 'sqlite' }, { resolvers: [TrackResolver] });
  await api.data(`mutation {
    createAlbums(data: [{ id: 1, title: "A" }, { id: 2, title: "B" }]) { id }
    createTracks(data: [
      { id: 1, albumId: 1, plays: 0, sound: mono }, { id: 2, albumId: 1, plays: 5, sound: hi_fi },
      { id: 3, albumId: 1, plays: 9007199254740993, sound: mono }, { id: 4, albumId: 2, plays: 1, sound: mono }
    ]) { id }
  }`);
});
afterAll(() => api.close().then(dropStores));

test('a hand-written field takes the generated filter and order', async () => {
  expect(printSchema(api.schema)).toMatch(/play\(\n.*\n +where: TrackWhere!\n/);
  const query = `query ($where: TrackWhere, $orderBy: [TrackOrderBy!]) { played(where: $where, orderBy: $orderBy) { id } }`;
  const played = async (variables: object) => ids((await api.data(query, variables)).played);
  expect(await played({})).toEqual([2, 3, 4]);
  expect(await played({ where: null, orderBy: null })).toEqual([2, 3, 4]);
  expect(
    await played({ where: { album: { title: { eq: 'A' } } }, orderBy: { plays: 'DESC' } }),
  ).toEqual([3, 2]);
  expect(await played({ where: { plays: { eq: '9007199254740993' } } })).toEqual([3]);
  expect(await played({ where: { sound: { eq: 'hi_fi' } } })).toEqual([2]);
  expect(await api.data('{ album(id: 1) { size(where: { sound: { eq: mono } }) } }')).toEqual({
    album: { size: 2 },
  });
  expect(await api.refusal('{ played(where: { note: { eq: "a" } }) { id } }')).toBe(
    'UNAUTHENTICATED',
  );
});

test("a hand-written mutation's filter is strict", async () => {
  const byId =
    'mutation ($id: Int) { play(where: { albumId: { eq: 2 }, id: { eq: $id } }) { plays } }';
  for (let round = 0; round < 3; round++) expect(await api.refusal(byId)).toBe('BAD_USER_INPUT');
  expect(await api.refusal('mutation { play(where: {}) { id } }')).toBe('BAD_USER_INPUT');
  expect(await api.refusal('mutation { play(where: { id: {} }) { id } }')).toBe('BAD_USER_INPUT');
  expect(await api.data(byId, { id: 4 })).toEqual({ play: [{ plays: '2' }] });
  expect((await api.data('mutation { play(where: { all: true }) { id } }')).play).toHaveLength(4);
});

test('each schema gives the argument its own type, or says that it has none', () => {
  const config = { resolvers: [TrackResolver], typePrefixes: { Track: 'Song' } };
  const { played } = buildSchemaOf(buildModel([Album, Track]), config)
    .getQueryType()!
    .getFields();
  expect(played!.args.map(({ type }) => String(type)).sort()).toEqual(
    ['SongWhere', '[SongOrderBy!]'].sort(),
  );
  expect(() => buildSchemaOf(buildModel([Album]), { resolvers: [TrackResolver] })).toThrow(
    /^TrackResolver.played: its "\w+" has no generated type/,
  );
  expect(buildSchemaOf(buildModel([Album])).getType('TrackWhere')).toBeUndefined();
});

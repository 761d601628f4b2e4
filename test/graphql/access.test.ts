import {
  Column,
  CreatedBy,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  Tenant,
  type AccessContext,
  type Collection,
  type Ref,
} from 'storeweave';
import { dropStores, storeKinds } from '../support/stores';
import { ids, serve, type Served } from './serve';

const isStaff = ({ user }: AccessContext) => user?.role === 'staff';
const own = (context: AccessContext) =>
  isStaff(context) || (context.user ? { owner: { eq: context.user.sub } } : false);

@Entity({ store: 'a', access: { read: true, write: ({ user }) => user !== null } })
class Board {
  @Key('int') id!: number;
  @Tenant('string') org!: string;
  @Column('string', { nullable: true }) owner!: string | null;
  @Column('int', { default: 0, access: { read: own, write: isStaff } }) budget!: number;
  @Column('int', { default: 0, access: { read: isStaff, write: isStaff } }) risk!: number;
  @CreatedBy() createdBy!: string | null;
  @OneToMany(() => Card, { by: 'boardId' }) cards!: Collection<Card>;
  @ManyToMany(() => Card) pinned!: Collection<Card>;
}

@Entity({ store: 'b', access: { read: own, write: own } })
class Card {
  @Key('int') id!: number;
  @Tenant('string') org!: string;
  @Column('int', { nullable: true }) boardId!: number | null;
  @Column('string') owner!: string;
  @Column('int', { default: 1 }) points!: number;
  @ManyToOne(() => Board, { by: 'boardId' }) board!: Ref<Board | null>;
}

const staff = { user: { sub: 's', role: 'staff' }, tenant: 'x' };
const ann = { user: { sub: 'ann' }, tenant: 'x' };
const stranger = { user: { sub: 's', role: 'staff' }, tenant: 'y' };
const EVERYTHING = '{ boards { id budget owner pinned { id } } cards { id boardId owner points } }';

afterAll(dropStores);

describe.each(storeKinds)('access rules on %s', (kind) => {
  let api: Served;
  beforeAll(async () => {
    api = await serve([Board, Card], { a: kind, b: kind });
    const seed = `mutation { createBoards(data: [
    { id: 1, owner: "ann", budget: 10, cards: { create: [{ id: 1, owner: "ann" }, { id: 2, owner: "bob", points: 50 }] } },
    { id: 2, owner: "bob", budget: 20, cards: { create: [{ id: 3, owner: "bob" }] } }
  ]) { id } }`;
    await api.data(seed, {}, staff);
  }, 180_000);
  afterAll(() => api.close());

  it('treats hidden rows as absent in lists, counts, aggregates and filters', async () => {
    const source = `{
    board(id: 1) { cards { id } cardsConnection { totalCount } cardsAggregate { sum { points } } }
    card(id: 2) { id }
    byValue: boards(where: { cards: { some: { points: { gt: 10 } } } }) { id }
    byCount: boards(where: { cards: { count: { eq: 0 } } }) { id }
    cardsGroupBy(by: [owner]) { key { owner } }
  }`;
    expect(await api.data(source, {}, ann)).toEqual({
      board: {
        cards: [{ id: 1 }],
        cardsConnection: { totalCount: 1 },
        cardsAggregate: { sum: { points: '1' } },
      },
      ...{
        card: null,
        byValue: [],
        byCount: [{ id: 2 }],
        cardsGroupBy: [{ key: { owner: 'ann' } }],
      },
    });
    expect(await api.data('{ boards { id } cardsAggregate { count } }', {}, stranger)).toEqual({
      boards: [],
      cardsAggregate: { count: 0 },
    });
  });

  it('gives null for a column that its rule hides, in the answer of a mutation too', async () => {
    expect((await api.data('{ boards { budget risk } }', {}, ann)).boards).toEqual([
      { budget: 10, risk: null },
      { budget: null, risk: null },
    ]);
    const { updateBoard } = await api.data(
      'mutation { updateBoard(id: 2, data: { owner: "bob" }) { budget createdBy org } }',
      {},
      ann,
    );
    expect(updateBoard).toEqual({ budget: null, createdBy: 's', org: 'x' });
  });

  it.each([
    '{ boards(where: { risk: { gt: 0 } }) { id } }',
    '{ boards(orderBy: { risk: ASC }) { id } }',
    '{ cards(orderBy: { board: { risk: ASC } }) { id } }',
    '{ boardsAggregate { countDistinct { risk } } }',
    '{ boardsGroupBy(by: [risk]) { count } }',
    '{ cardsGroupBy(by: [board_risk]) { count } }',
    '{ boardsGroupBy(by: [id], having: { sum: { risk: { gt: 0 } } }) { count } }',
    '{ boardsGroupBy(by: [id], orderBy: { max: { risk: ASC } }) { count } }',
  ])('refuses %s on an unreadable column', async (source) => {
    expect(await api.refusal(source, {}, ann)).toBe('FORBIDDEN');
    await api.data(source, {}, staff);
  });

  it.each([
    ['updateBoard(id: 1, data: { cards: { create: { id: 9, owner: "bob" } } })', 'FORBIDDEN'],
    [
      'updateBoard(id: 1, data: { cards: { update: { id: 1, data: { owner: "bob" } } } })',
      'FORBIDDEN',
    ],
    [
      'updateBoard(id: 1, data: { cards: { update: { id: 2, data: { owner: "ann" } } } })',
      'NOT_FOUND',
    ],
    ['updateBoard(id: 1, data: { cards: { delete: { id: 2 } } })', 'NOT_FOUND'],
    ['updateBoard(id: 1, data: { cards: { disconnect: { id: 2 } } })', 'NOT_FOUND'],
    ['updateBoard(id: 1, data: { cards: { connect: { id: 3 } } })', 'NOT_FOUND'],
    ['updateBoard(id: 1, data: { pinned: { set: { id: 3 } } })', 'NOT_FOUND'],
    ['updateCard(id: 1, data: { board: { update: { budget: 99 } } })', 'FORBIDDEN'],
    ['updateBoard(id: 1, increment: { budget: 1 })', 'FORBIDDEN'],
    [
      'createCard(data: { id: 9, owner: "ann", board: { create: { id: 9, budget: 5 } } })',
      'FORBIDDEN',
    ],
  ])('refuses %s', async (field, code) => {
    const before = await api.data(EVERYTHING, {}, staff);
    expect(await api.refusal(`mutation { ${field} { id } }`, {}, ann)).toBe(code);
    expect(await api.data(EVERYTHING, {}, staff)).toEqual(before);
  });

  it('keeps other tenants and anonymous callers out of writes', async () => {
    const before = await api.data(EVERYTHING, {}, staff);
    expect(
      await api.refusal(
        'mutation { createCard(data: { id: 9, owner: "s", board: { connect: { id: 1 } } }) { id } }',
        {},
        stranger,
      ),
    ).toBe('NOT_FOUND');
    expect(
      await api.refusal('mutation { upsertCard(data: { id: 2, owner: "ann" }) { id } }', {}, ann),
    ).toMatch(/UNIQUE_VIOLATION|FORBIDDEN/);
    expect(
      await api.refusal('mutation { createBoard(data: { id: 9 }) { id } }', {}, { tenant: 'x' }),
    ).toBe('UNAUTHENTICATED');
    expect(
      await api.data('mutation { deleteCards(where: { all: true }) { count } }', {}, stranger),
    ).toEqual({
      deleteCards: { count: 0 },
    });
    expect(await api.data(EVERYTHING, {}, staff)).toEqual(before);
  });

  it('leaves unseen children alone when it sets a relation', async () => {
    await api.data('mutation { updateBoard(id: 1, data: { cards: { set: [] } }) { id } }', {}, ann);
    expect(
      ids((await api.data('{ board(id: 1) { cards { id } } }', {}, staff)).board.cards),
    ).toEqual([2]);
  });
});

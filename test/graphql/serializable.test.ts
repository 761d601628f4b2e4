import { Column, Ctx, Entity, Int, Key, Query, Resolver, type ResolverContext } from 'storeweave';
import { describeWith, dropStores } from '../support/stores';
import { serve, type Served } from './serve';

@Entity({ store: 'a', access: 'public' })
class Saving {
  @Key('int') id!: number;
  @Column('int') balance!: number;
}

@Entity({ store: 'b', access: 'public' })
class Wallet {
  @Key('int') id!: number;
  @Column('int') balance!: number;
}

let betweenReads: (() => Promise<unknown>) | undefined;

@Resolver()
class Totals {
  @Query(() => Int)
  async total(@Ctx() { session }: ResolverContext) {
    const saving = await session.getOrFail(Saving, 1);
    const interruption = betweenReads;
    betweenReads = undefined;
    await interruption?.();
    return saving.balance + (await session.getOrFail(Wallet, 1)).balance;
  }
}

afterAll(dropStores);

describeWith('sqlite', 'redis')('a transfer between two reads of a query', () => {
  let api: Served;
  beforeAll(async () => {
    api = await serve([Saving, Wallet], { a: 'redis', b: 'sqlite' }, { resolvers: [Totals] });
    await api.data(
      'mutation { createSaving(data: { id: 1, balance: 100 }) { id } createWallet(data: { id: 1, balance: 0 }) { id } }',
    );
  });
  afterAll(() => api.close());

  it.each([
    ['is counted twice by default', '{ total }', 110],
    ['makes a @serializable query run again', 'query @serializable { total }', 100],
  ])('%s', async (_, source, total) => {
    betweenReads = () =>
      api.data(
        'mutation { updateSaving(id: 1, increment: { balance: -10 }) { id } updateWallet(id: 1, increment: { balance: 10 }) { id } }',
      );
    expect(await api.data(source)).toEqual({ total });
  });
});

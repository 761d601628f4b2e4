import type { GraphQLObjectType } from 'graphql';
import { storeUnavailable } from '../../../src/stores/store-errors';
import { describeWith, dropStores, type StoreKind } from '../../support/stores';
import { openWorld, type World } from './world';

const admin = { user: { sub: 'm3', admin: true }, tenant: 'north' };
const member = { user: { sub: 'm1' }, tenant: 'north' };

const TO_ONE =
  '{ step(taskId: 1, position: 1) { text task { size team { name } owner { rank badge { day } } } } }';
const LISTS = `{
  teams(limit: 6) {
    name
    members(orderBy: { rank: DESC }, limit: 2) { pay }
    tasks(where: { size: { gt: 0 } }) { owner { rank } steps { labels { name } } }
  }
}`;
const WITH_RESOLVER = '{ teams(offset: 1) { summary parent { name } members { phone } } }';

/** Statements for the three queries above, when looking ahead. */
const layouts: [kinds: StoreKind[], counts: number[]][] = [
  [['postgres'], [1, 1, 1]],
  [['sqlite'], [1, 5, 2]],
  [['mysql'], [1, 5, 2]],
  [['duckdb'], [1, 5, 2]],
];

afterAll(dropStores);

for (const [kinds, counts] of layouts) {
  describeWith(...kinds)(`round trips in ${kinds.join(', ')}`, () => {
    let world: World;
    beforeAll(async () => {
      world = await openWorld(kinds);
      await world.plain('{ teams { id } }');
    });
    afterAll(() => world.close());

    it.each([admin, member])('are few, with the rules of %j joined in', async (caller) => {
      const sent = [];
      for (const source of [TO_ONE, LISTS, WITH_RESOLVER]) {
        const [fast, plain] = [
          await world.fast(source, {}, caller),
          await world.plain(source, {}, caller),
        ];
        expect(fast.result.errors).toBeUndefined();
        expect(fast.text).toBe(plain.text);
        expect(fast.statements.length).toBeLessThan(plain.statements.length);
        sent.push(fast.statements.length);
      }
      expect(sent).toEqual(counts);
    });

    it('select only the columns that the answer needs, unless a resolver may look', async () => {
      const [narrow] = (await world.fast('{ teams { name } }')).statements;
      expect(narrow).toContain('name');
      expect(narrow).not.toContain('budget');
      const { statements, result } = await world.fast(
        '{ team(id: 3) { summary parent { id } } }',
        {},
        admin,
      );
      expect(statements[0]).toContain('budget');
      expect(result.data.team.summary).not.toContain('undefined');
    });

    it('keep one text for any values, so that it stays prepared', async () => {
      const source = 'query ($id: Int!) { team(id: $id) { parent { name } tasks { size } } }';
      const [first, second] = [
        await world.fast(source, { id: 2 }, member),
        await world.fast(source, { id: 3 }, member),
      ];
      expect(second.statements).toEqual(first.statements);
    });

    it('still batch aliases of one field', async () => {
      const { statements } = await world.fast(
        '{ a: team(id: 1) { name } b: team(id: 2) { name } }',
      );
      expect(statements).toHaveLength(1);
    });

    it('stop at the limits on a list and on the answer', async () => {
      const long = await world.fast('{ team(id: 1) { members { id } } }');
      expect(long.result.errors).toMatchObject([
        { path: ['team', 'members'], extensions: { code: 'LIMIT_EXCEEDED' } },
      ]);
      const large = await world.fast(LISTS, {}, { ...admin, maxAnswerRows: 4 });
      expect(large.result).toMatchObject({
        data: null,
        errors: [{ extensions: { code: 'LIMIT_EXCEEDED' } }],
      });
    });

    it('are not repeated when the store is away', async () => {
      const { trees } = world.coordinator.stores.of(world.model.entity('Team')).store;
      jest.spyOn(trees!, 'read').mockRejectedValueOnce(storeUnavailable('a', 'it does not answer'));
      const { result, statements } = await world.fast('{ team(id: 2) { parent { name } } }');
      expect(result.errors).toMatchObject([
        { path: ['team'], extensions: { code: 'STORE_UNAVAILABLE' } },
      ]);
      expect(statements).toEqual([]);
    });

    it('leave a resolver that was wrapped after the build its say', async () => {
      const { name } = (world.api.schema.getType('Label') as GraphQLObjectType).getFields();
      name!.resolve = () => 'withheld';
      expect((await world.fast('{ label(id: 1) { name } }')).result).toEqual({
        data: { label: { name: 'withheld' } },
      });
    });
  });
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUpProjects, launchServer, run } from '../cli/run-cli';
import { clientOf } from '../server/client';
import { describeWith, dropStores, freshStore, type StoreKind } from '../support/stores';

jest.setTimeout(180_000);
afterAll(async () => {
  await cleanUpProjects();
  await dropStores();
});

const folder = join(__dirname, '../../schema');
const examples = readFileSync(join(folder, 'examples.graphql'), 'utf8');
const STATE = `{
  orders { id total }
  products(where: { id: { in: [1, 2, 7] } }) { stock }
  customer(id: 1) { activity { kind } cart { productId quantity } }
}`;

test('schema.graphql is current (refresh it with: storeweave schema > schema.graphql)', async () => {
  expect((await run(folder, ['schema'])).stdout).toBe(
    readFileSync(join(folder, 'schema.graphql'), 'utf8'),
  );
});

const layouts: StoreKind[][] = [
  ['sqlite', 'sqlite', 'sqlite', 'sqlite'],
  ['postgres', 'mongodb', 'cassandra', 'redis'],
];

for (const kinds of layouts) {
  describeWith(...kinds)(`the shop on ${kinds.join(', ')}`, () => {
    let shop: ReturnType<typeof clientOf>;
    const state = async () => (await shop.ask(STATE)).data;

    beforeAll(async () => {
      const urls = await Promise.all(kinds.map(async (kind) => (await freshStore(kind)).url));
      const env = Object.fromEntries(
        ['SALES', 'CATALOG', 'ACTIVITY', 'CARTS'].map((name, index) => [
          `${name}_URL`,
          urls[index]!,
        ]),
      );
      shop = clientOf((await launchServer(folder, ['dev'], env)).url);
    });

    test("the explorer's queries read across the stores", async () => {
      const { data } = await shop.post({ query: examples, operationName: 'Customers' });
      expect(data.customers[0]).toMatchObject({
        orders: [{ lines: [{ product: { name: 'Smoked black tea' } }] }],
        cart: [{ productId: 1 }, { productId: 2 }],
        activity: [{ kind: 'SIGNED_UP' }],
      });
      const bought = await shop.post({ query: examples, operationName: 'BoughtInOslo' });
      expect(bought.data.products).toEqual([
        { name: 'Smoked black tea', price: '7.50', stock: 40 },
      ]);
    });

    test('a checkout that fails leaves every store as it was', async () => {
      const before = await state();
      const short = await shop.post({
        query: examples.replace('quantity: 1 }', 'quantity: 9 }'),
        operationName: 'Buy',
      });
      expect(short).toMatchObject({ data: null, message: 'Hand grinder: 9 wanted, but 3 left.' });
      const late = await shop.ask(
        'mutation { checkout(customerId: 1) { id } createCategory(data: { name: "Tea" }) { id } }',
      );
      expect(late).toMatchObject({ data: null, code: 'UNIQUE_VIOLATION' });
      expect(await state()).toEqual(before);
    });

    test('checkout writes to all four', async () => {
      const { json } = await shop.post({ query: examples, operationName: 'Buy' });
      expect(json).toMatchObject({
        data: {
          checkout: { total: '66.40', lines: [{ quantity: 2 }, { quantity: 2 }, { quantity: 1 }] },
        },
      });
      const { orders, products, customer } = await state();
      expect(orders.map(({ total }: any) => total)).toEqual(['7.50', '6.20', '66.40']);
      expect(products).toEqual([{ stock: 38 }, { stock: 23 }, { stock: 2 }]);
      expect(customer.cart).toEqual([]);
      expect(customer.activity.map(({ kind }: any) => kind).sort()).toEqual([
        'CHECKED_OUT',
        'SIGNED_UP',
      ]);
    });

    test('of two customers who want the last grinders, one gets them', async () => {
      await shop.ask(`mutation {
        createCartItems(data: [{ customerId: 2, productId: 7, quantity: 2 }, { customerId: 3, productId: 7, quantity: 2 }]) { quantity }
      }`);
      const answers = await Promise.all(
        [2, 3].map((id) => shop.ask(`mutation { checkout(customerId: ${id}) { id } }`)),
      );
      expect(answers.map(({ code }) => code ?? 'OK').sort()).toEqual(['BAD_USER_INPUT', 'OK']);
      expect((await state()).products[2]).toEqual({ stock: 0 });
    });
  });
}

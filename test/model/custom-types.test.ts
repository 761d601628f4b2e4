import { readFileSync } from 'node:fs';
import { GraphQLScalarType, parse, printSchema, validate } from 'graphql';
import { GraphQLEmailAddress } from 'graphql-scalars';
import {
  defineEntity,
  defineType,
  scalarOf,
  type Storeweave,
  type StoreweaveConfig,
} from '../../src';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { pushStructure } from '../../src/migrate/push';
import { buildModel } from '../../src/model/build-model';
import { namedClass } from '../../src/model/build/named-class';
import { exportFile } from '../../src/transfer/export-file';
import { importFile } from '../../src/transfer/import-file';
import { entity, Project } from '../migrate/project';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { tempFile } from '../transfer/support';
import { Code, Email, Item, Money, MoneyType, Note, Point, Shop } from './fixtures/custom-types';

afterAll(async () => {
  await closeApps();
  await dropStores();
});

async function open(kind: StoreKind, config: Partial<StoreweaveConfig> = {}) {
  return openApp({
    entities: [Shop, Item, Note],
    stores: { main: (await freshStore(kind)).url },
    ...config,
  });
}

async function run(app: Storeweave, source: string, variables?: Record<string, unknown>) {
  const document = parse(source);
  const errors = validate(app.schema, document);
  const result =
    errors.length > 0
      ? { errors }
      : await app.parts.api.execute({ document, source, variables, user: null });
  return JSON.parse(JSON.stringify(result));
}

async function data(app: Storeweave, source: string, variables?: Record<string, unknown>) {
  const result = await run(app, source, variables);
  expect(result.errors).toBeUndefined();
  return result.data;
}

const cents = (items: readonly { price: Money }[]) => items.map(({ price }) => price.cents);
const schemaOf = (...entities: ReturnType<typeof entity>[]) => buildSchemaOf(buildModel(entities));

describe('a definition', () => {
  it.each([
    [{ storedAs: 'string' }, 'defineType needs a name'],
    [{ name: 'E-mail', storedAs: 'string' }, 'defineType needs a name'],
    [{ name: 'A' }, '"storedAs" must name a built-in type. Use one of: string,'],
    [{ name: 'A', storedAs: 'strng' }, '"strng" is not one. Did you mean "string"?'],
    [
      { name: 'A', storedAs: 'int', validat: () => true },
      'is not one of its options. Did you mean "validate"?',
    ],
    [{ name: 'A', storedAs: 'int', validate: /a/ }, '"validate" must be a function'],
    [{ name: 'A', storedAs: 'int', validate: async () => true }, '"validate" cannot be async'],
    [{ name: 'A', storedAs: 'int', toStored: Number }, 'needs both "toStored" and "fromStored"'],
    [{ name: 'A', storedAs: 'int', scalar: 'Int' }, '"scalar" must be a GraphQLScalarType'],
    [{ name: 'A', storedAs: 'int', scale: 2 }, '"scale" is for decimal columns'],
  ])('is rejected with the reason: %j', (definition, message) => {
    expect(() => defineType(definition as never)).toThrow(message);
  });

  it('needs only a name and a stored type, of any kind', () => {
    const sdl = printSchema(
      schemaOf(
        entity('Row', {
          email: defineType({ name: 'Email', storedAs: 'string' }),
          size: defineType({ name: 'Size', storedAs: 'enum', values: ['s'] }),
          extra: defineType({ name: 'Extra', storedAs: 'json' }),
          days: { type: defineType({ name: 'Day', storedAs: 'date' }), array: true },
        }),
      ),
    );
    for (const line of [
      'scalar Email',
      'email: Email!',
      'email: EmailFilter',
      'size: Size!',
      'extra: JSONFilter',
      'days: [Day!]!',
    ]) {
      expect(sdl).toContain(line);
    }
  });

  it('gives its options to columns that do not set their own', () => {
    const { column } = buildModel([
      entity('Row', { a: MoneyType, b: { type: MoneyType, precision: 6 } }),
    ]).entity('Row');
    expect(column.get('a')).toMatchObject({ type: 'decimal', precision: 10, scale: 2 });
    expect(column.get('b')).toMatchObject({ type: 'decimal', precision: 6, scale: 2 });
  });

  it('fails at start-up where it cannot work', () => {
    const twin = defineType({ name: 'Email', storedAs: 'string' });
    expect(() => schemaOf(entity('Row', { a: Email, b: twin }))).toThrow('are both called "Email"');
    expect(() =>
      schemaOf(entity('Row', { a: defineType({ name: 'UUID', storedAs: 'string' }) })),
    ).toThrow('as a built-in GraphQL scalar is');
    expect(() => schemaOf(entity('Email', { a: Email }))).toThrow(
      'Two GraphQL types are called "Email"',
    );
    expect(() => schemaOf(entity('Row', { a: { type: Email, default: 'x' } }))).toThrow(
      'it has no @',
    );
    expect(() => schemaOf(entity('Row', { a: { type: Code, default: 'x' } }))).toThrow(
      'its default is not a valid Code',
    );
    expect(() => schemaOf(entity('Row', { a: { type: MoneyType, computed: 'id' } }))).toThrow(
      'a computed column takes only a built-in type',
    );
    const parent = entity('Parent', {}, { key: { id: Code } });
    const relations = { parent: { kind: 'manyToOne', target: () => parent, by: 'parentId' } };
    expect(() => schemaOf(parent, entity('Row', { parentId: 'string' }, { relations }))).toThrow(
      'Give both the same type',
    );
  });
});

describe.each(storeKinds)('on %s', (kind) => {
  let app: Storeweave;
  beforeAll(async () => {
    app = await open(kind);
    await app.transact((session) => {
      const shop = session.create(Shop, { code: '#a', email: 'a@x', place: new Point(3, 4) });
      const items = [250, 1000, 30].map((price, id) =>
        session.create(Item, { id, shop, price: new Money(price) }),
      );
      shop.featured.add(items[1]!);
    });
  });

  it("shows the application's values to sessions", () =>
    app.transact(async (session) => {
      const shop = await session.getOrFail(Shop, '#a');
      expect([shop.code, shop.email, shop.place?.length()]).toEqual(['#a', 'a@x', 5]);
      expect(cents(await shop.featured.load())).toEqual([1000]);
      const where = {
        shopCode: { eq: '#a' },
        price: { gt: new Money(100) },
        offers: { has: new Money(5) },
      };
      const items = await session.find(Item, { where, orderBy: [{ price: 'DESC' }] });
      expect(cents(items)).toEqual([1000, 250]);
      expect(await items[0]!.shop.load()).toBe(shop);
      expect(items.map((item) => session.stateOf(item))).toEqual(['unchanged', 'unchanged']);
      const [group] = await session.groupBy(Item, {
        where,
        by: ['shopCode'],
        sum: ['price'],
        min: ['price'],
      });
      expect([group!.key.shopCode, group!.sum.price, group!.min.price?.cents]).toEqual([
        '#a',
        '12.50',
        250,
      ]);
    }));

  it('writes and reads through GraphQL', async () => {
    const created = await data(
      app,
      `mutation { createShop(data: { code: "b", email: "b@x", place: [1, 2], items: { create: [{ id: 10 }, { id: 11, price: "7.5" }] } }) {
        code place items { shopCode price offers } } }`,
    );
    const item = { shopCode: 'b', offers: ['0.05'] };
    expect(created.createShop).toEqual({
      code: 'b',
      place: [1, 2],
      items: [
        { ...item, price: '1.00' },
        { ...item, price: '7.50' },
      ],
    });
    await data(
      app,
      'mutation { updateItems(where: { shopCode: { eq: "b" } }, increment: { price: "-0.25" }) { count } }',
    );
    const page = `query ($after: String) { itemsConnection(first: 1, after: $after, orderBy: [{ price: DESC }],
      where: { shop: { email: { contains: "@", gt: "b" } } }) { edges { cursor node { price } } } }`;
    const [first] = (await data(app, page)).itemsConnection.edges;
    const [second] = (await data(app, page, { after: first.cursor })).itemsConnection.edges;
    expect([first.node.price, second.node.price]).toEqual(['7.25', '0.75']);
    const twin = await run(
      app,
      'mutation { createShop(data: { code: "c", email: "b@x" }) { code } }',
    );
    expect(twin.errors[0].extensions.code).toBe('UNIQUE_VIOLATION');
    await data(app, 'mutation { deleteShop(code: "b") { code } }');
    expect(await data(app, '{ item(id: 10) { id } }')).toEqual({ item: null });
  });

  it('saves a value that is edited in place', async () => {
    await app.transact(async (session) => {
      const item = await session.getOrFail(Item, 2);
      item.price.add(1);
      item.offers[0]!.add(2);
    });
    const item = await app.transact((session) => session.getOrFail(Item, 2));
    expect([item.price.cents, item.offers[0]!.cents]).toEqual([31, 7]);
  });
});

(hasStores('sqlite') ? describe : describe.skip)('above the stores', () => {
  let app: Storeweave;
  const seen: unknown[] = [];
  beforeAll(async () => {
    app = await open('sqlite', {
      relay: { idField: 'nodeId' },
      hooks: {
        afterAlter: ({ changes }) => void seen.push(changes),
        afterCommit: ({ changes }) => void seen.push(...changes),
      },
    });
    await app.transact((session) => {
      for (const code of ['#a', '#b']) {
        const shop = session.create(Shop, {
          code,
          email: `${code}@x`,
          place: new Point(1, code === '#a' ? 1 : 2),
        });
        for (const price of [100, 300]) {
          session.create(Item, {
            id: price + (code === '#a' ? 1 : 2),
            shop,
            price: new Money(price),
          });
        }
      }
    });
  });

  it.each([
    [
      'createShop(data: { code: "z", email: "nobody" })',
      'email',
      'Shop.email is not valid: it has no @.',
    ],
    [
      'updateItem(id: 101, data: { price: -1 })',
      'price',
      'Item.price is not valid: It is negative.',
    ],
    [
      'updateItem(id: 101, data: { offers: [1, -1] })',
      'offers',
      'Item.offers[1] is not valid: It is negative.',
    ],
    [
      'updateItems(where: { all: true }, increment: { price: -2 })',
      'price',
      'Item.price is not valid: It is negative.',
    ],
    ['createNote(data: { id: "nobody" })', 'id', 'Note.id is not valid: it has no @.'],
  ])('rejects %s', async (call, field, message) => {
    const { errors } = await run(app, `mutation { ${call} { __typename } }`);
    expect(errors).toMatchObject([{ message, extensions: { code: 'BAD_USER_INPUT', field } }]);
  });

  it('names the column when a conversion throws', async () => {
    const problem = {
      code: 'BAD_USER_INPUT',
      message: expect.stringMatching(/Shop\.code.*not a valid Code: It must start/),
    };
    await expect(
      app.transact((session) => session.create(Shop, { code: 'z', email: 'z@x' })),
    ).rejects.toMatchObject(problem);
    await expect(app.transact((session) => session.get(Shop, 'z'))).rejects.toMatchObject(problem);
    await expect(
      app.transact((session) => session.count(Shop, { where: { code: { eq: 'z' } } })),
    ).rejects.toMatchObject(problem);
  });

  it('keeps loads with different values apart, and batches those with equal ones', async () => {
    await app.transact(async (session) => {
      const shops = await session.find(Shop, { orderBy: [{ code: 'ASC' }] });
      const above = (prices: number[]) =>
        Promise.all(
          shops.map((shop, index) =>
            shop.items.load({ where: { price: { gt: new Money(prices[index]!) } } }),
          ),
        );
      expect((await above([0, 200])).map(cents)).toEqual([[100, 300], [300]]);
      expect(await session.statements(() => above([5, 5]))).toHaveLength(1);
    });
  });

  it('returns the same from a query that is compiled after it repeats', async () => {
    const source = `query ($least: Money) { shops(where: { place: { path: [1], eq: 2 } }) {
      code items(where: { price: { gte: $least } }) { price } itemsAggregate { max { price } sum { price } } }
      items(limit: 1) { price shop { place } } }`;
    for (let count = 0; count < 12; count++) {
      expect(await data(app, source, { least: 2 })).toEqual({
        shops: [
          {
            code: 'b',
            items: [{ price: '3.00' }],
            itemsAggregate: { max: { price: '3.00' }, sum: { price: '4.00' } },
          },
        ],
        items: [{ price: '1.00', shop: { place: [1, 1] } }],
      });
    }
  });

  it('groups, and finds a row by its global id', async () => {
    const { itemsGroupBy, shop } = await data(
      app,
      '{ itemsGroupBy(by: [price], having: { max: { price: { gt: 2 } } }) { key { price } count } shop(code: "a") { nodeId } }',
    );
    expect(itemsGroupBy).toEqual([{ key: { price: '3.00' }, count: 2 }]);
    expect(await data(app, `{ node(nodeId: "${shop.nodeId}") { ... on Shop { code } } }`)).toEqual({
      node: { code: 'a' },
    });
  });

  it('applies rules that compare with a value', async () => {
    await app.transact((session) =>
      session.insertMany(Note, [
        { id: 'a@', fee: new Money(199) },
        { id: 'b@', fee: new Money(200) },
        { id: 'c@' },
      ]),
    );
    expect(await data(app, '{ notes { id fee } }')).toEqual({ notes: [{ id: 'b@', fee: '2.00' }] });
  });

  it('attaches, merges, upserts, selects and scopes', async () => {
    const detached = await app.transact((session) => session.getOrFail(Shop, '#a'));
    await app.transact(async (session) => {
      detached.place!.x = 9;
      const merged = await session.merge(detached);
      expect(merged.place).toStrictEqual(new Point(9, 1));
      expect(session.originalOf(merged)!.place).toStrictEqual(new Point(1, 1));
      expect(session.keyOf(merged)).toEqual({ code: '#a' });
      session.attach(Shop, '#b').email = 'new@x';
      session
        .repository(Item)
        .where({ shopCode: { eq: '#b' } })
        .create({ id: 500 });
      await session.upsert(Shop, { code: '#a', email: 'up@x' });
    });
    await app.transact(async (session) => {
      expect(
        await session.select(Shop, ['code', 'email', 'place'], {
          where: { place: { eq: new Point(9, 1) } },
        }),
      ).toEqual([{ code: '#a', email: 'up@x', place: new Point(9, 1) }]);
      const item = await session.getOrFail(Item, 500);
      expect((await item.shop.load()).email).toBe('new@x');
      session.remove(item);
    });
  });

  it("shows the application's values to hooks, the feed and subscriptions", async () => {
    const source =
      'subscription { shopChanged(where: { code: { eq: "b" } }) { node { code place } } }';
    const events = (await app.parts.api.subscribe!({
      document: parse(source),
      source,
      user: null,
    })) as AsyncIterableIterator<unknown>;
    const feed = app.changes(Shop).follow({ after: await app.changes(Shop).end() });
    seen.length = 0;
    await app.transact(async (session) => {
      (await session.getOrFail(Shop, '#b')).place!.y = 7;
    });
    const change = {
      before: { code: '#b', place: new Point(1, 2) },
      after: { place: new Point(1, 7) },
    };
    expect(seen).toMatchObject([
      { place: { old: new Point(1, 2), new: new Point(1, 7) } },
      { key: { code: '#b' }, ...change },
    ]);
    expect((await feed.next()).value).toMatchObject(change);
    expect((await events.next()).value).toEqual({
      data: { shopChanged: { node: { code: 'b', place: [1, 7] } } },
    });
    await Promise.all([events.return!(), feed.return!()]);
  });

  it('exports stored values, and validates an import', async () => {
    const file = tempFile('csv');
    await exportFile(app.parts, 'Item', file, {
      where: { shopCode: { eq: 'a' }, price: { gt: '2' } },
    });
    expect(readFileSync(file, 'utf8')).toBe('id,shopCode,price,offers\n301,a,3.00,"[""0.05""]"\n');
    const load = (price: string) =>
      importFile(app.parts, 'Item', tempFile('csv', `id,shopCode,price\n600,a,${price}\n`));
    await expect(load('-1')).rejects.toThrow('It is negative');
    await load('4.5');
    expect(await data(app, '{ item(id: 600) { price offers } }')).toEqual({
      item: { price: '4.50', offers: ['0.05'] },
    });
  });

  it('takes over a plain column with no change of structure, and reads what fails validation', async () => {
    const stores = { main: (await freshStore('sqlite')).url };
    const Lower = defineType({
      name: 'Lower',
      storedAs: 'string',
      fromStored: String,
      toStored: (text) => text.toLowerCase(),
      validate: (text) => text !== 'bad',
    });
    const options = { access: 'public' };
    const Before = entity(
      'Row',
      { email: { type: 'string', maxLength: 60 }, word: 'string', count: 'int' },
      options,
    );
    const before = await openApp({ entities: [Before], stores });
    await before.transact((session) =>
      session.create(Before, { id: 1, email: 'nobody', word: 'BAD', count: 0 }),
    );
    await before.close();

    const after = await openApp(
      { entities: [entity('Row', { email: Email, word: Lower, count: 'int' }, options)], stores },
      false,
    );
    expect((await pushStructure(after.parts.stores)).changes).toEqual([]);
    await data(after, 'mutation { updateRow(id: 1, data: { count: 1 }) { id } }');
    expect(
      await data(
        after,
        '{ rows(where: { email: { eq: "nobody" }, word: { startsWith: "B" } }) { email count } }',
      ),
    ).toEqual({ rows: [{ email: 'nobody', count: 1 }] });
  });

  it('is mirrored as the stored type', async () => {
    const mirrored = await open('sqlite', {
      mirror: { url: 'sqlite::memory:', entities: [Shop, Item] },
    });
    await data(
      mirrored,
      'mutation { createShop(data: { code: "m", email: "m@x", items: { create: [{ id: 1 }] } }) { code } }',
    );
    await mirrored.mirror.sync();
    expect(await mirrored.mirror.query('SELECT shop_code FROM item')).toEqual([{ shop_code: 'm' }]);
    const source =
      'query @mirror { itemsAggregate(where: { shopCode: { eq: "m" } }) { count min { price shopCode } } }';
    expect(await data(mirrored, source)).toEqual({
      itemsAggregate: { count: 1, min: { price: '1.00', shopCode: 'm' } },
    });
  });

  it('writes migrations that name only the stored type', async () => {
    const project = await Project.on({ main: 'sqlite' });
    const { file } = await project
      .with(entity('Row', { fee: { type: MoneyType, default: new Money(150) } }))
      .generate('first');
    const text = readFileSync(file!, 'utf8');
    expect(text).toMatch(/'decimal'.*'1\.50'/s);
    expect(text).not.toContain('Money');
  });

  it('uses a scalar of its own, and an instance as a key', async () => {
    const Address = defineType({
      name: 'Address',
      storedAs: 'string',
      scalar: GraphQLEmailAddress,
    });
    const Id = defineType({
      name: 'Id',
      storedAs: 'int',
      fromStored: (id) => new Money(id),
      toStored: (id) => id.cents,
    });
    expect(scalarOf(Address)).toBe(GraphQLEmailAddress);
    expect(scalarOf(Id)).toBeInstanceOf(GraphQLScalarType);
    const Row = defineEntity(namedClass('Row'), {
      access: 'public',
      key: { id: { type: Id, generated: true } },
      columns: { to: Address },
    } as never);
    const own = await open('sqlite', { entities: [Row] });
    expect(await data(own, 'mutation { createRow(data: { to: "n@example.com" }) { id } }')).toEqual(
      {
        createRow: { id: 1 },
      },
    );
    expect(
      (await run(own, 'mutation { createRow(data: { to: "n" }) { id } }')).errors,
    ).toHaveLength(1);
    expect(
      await data(
        own,
        '{ rows(where: { to: { gt: "m", contains: "@" } }) { id } row(id: 1) { id } }',
      ),
    ).toEqual({
      rows: [{ id: 1 }],
      row: { id: 1 },
    });
    expect(await own.transact((session) => session.get(Row, new Money(1) as never))).toMatchObject({
      to: 'n@example.com',
    });
  });
});

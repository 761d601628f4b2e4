import { parse, validate } from 'graphql';
import { GraphQLUUID } from 'graphql-scalars';
import { Arg, Ctx, Int, Query, Resolver, type MiddlewareFn } from 'type-graphql';
import {
  defineType,
  scalarOf,
  StoreweaveError,
  WhereArg,
  type ResolverContext,
  type Storeweave,
  type StoreweaveConfig,
} from '../../src';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { buildModel } from '../../src/model/build-model';
import { exportFile } from '../../src/transfer/export-file';
import { importFile } from '../../src/transfer/import-file';
import { entity } from '../migrate/project';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, hasStores } from '../support/stores';
import { tempFile } from '../transfer/support';
import { Email, Money, MoneyType } from './fixtures/custom-types';

afterAll(async () => {
  await closeApps();
  await dropStores();
});

const Link = defineType({
  name: 'Link',
  storedAs: 'string',
  fromStored: (text) => new URL(text),
  toStored: String,
});
const readState = jest.fn((text: string) => text === 'on');
const State = defineType({
  name: 'State',
  storedAs: 'enum',
  values: ['on', 'off'],
  fromStored: readState,
  toStored: (isOn) => (isOn ? 'on' : 'off'),
});
const Handle = defineType({
  name: 'Handle',
  storedAs: 'string',
  fromStored: (text) => text.toLowerCase(),
  toStored: (text) => text,
  validate: (text) => text !== 'bad',
});
const City = defineType({
  name: 'City',
  storedAs: 'json',
  fromStored: (json) => (json as { city: string }).city,
  toStored: (city) => ({ city }),
});

const nullable = (type: unknown, options = {}) => ({ type, nullable: true, ...options });
const access = 'public';
const Site: any = entity(
  'Site',
  {
    url: nullable(Link),
    links: nullable(Link, { array: true }),
    short: nullable(Link, { maxLength: 14 }),
    name: nullable('string'),
    price: nullable(MoneyType),
    coarse: nullable(MoneyType, { scale: 1 }),
    fine: nullable(MoneyType, { scale: 4 }),
    prices: nullable(MoneyType, { array: true }),
    state: nullable(State),
    mode: nullable(State, { values: ['on', 'off', 'auto'] }),
    city: nullable(City),
    email: nullable(Email),
  },
  { access, changes: true },
);
const Account: any = entity(
  'Account',
  { name: nullable('string') },
  { access, key: { id: Handle } },
);
const Bill = entity(
  'Bill',
  { accountId: Handle },
  { access, relations: { account: { kind: 'manyToOne', target: () => Account, by: 'accountId' } } },
);

@Resolver()
class OwnResolver {
  @Query(() => [scalarOf(Link)])
  roots(@Arg('urls', () => [scalarOf(Link)]) urls: URL[]) {
    return urls.map((url) => new URL(url.origin));
  }

  @Query(() => Int)
  cents(@Arg('price', () => scalarOf(MoneyType)) price: Money) {
    return price.cents;
  }

  @Query(() => Int)
  accountCount(@Ctx() { session }: ResolverContext, @WhereArg(() => Account) where?: never) {
    return session.count(Account, { where });
  }
}

async function open(config: Partial<StoreweaveConfig> = {}) {
  const app = await openApp({
    entities: [Site, Account, Bill],
    stores: { main: (await freshStore('sqlite')).url },
    resolvers: [OwnResolver],
    relay: { idField: 'nodeId' },
    ...config,
  });
  await app.transact(async (session) => {
    session.create(Site, { id: 1, price: new Money(200) });
    await session.raw(
      'main',
      `insert into site (id, url, links, city) values (2, 'nope', '["nope"]', '{"city":"Oslo","extra":7}'), (3, 'nope', null, null)`,
    );
    await session.raw('main', "insert into account (id) values ('Bob'), ('BAD')");
  });
  return app;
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

(hasStores('sqlite') ? describe : describe.skip)('values that a conversion would change', () => {
  let app: Storeweave;
  const seen: any[] = [];
  const errorOf = async (source: string, variables?: Record<string, unknown>) =>
    (await run(app, source, variables)).errors?.[0].message;
  const data = async (source: string, on = app) => {
    const result = await run(on, source);
    expect(result.errors).toBeUndefined();
    return result.data;
  };
  beforeAll(async () => {
    app = await open({
      hooks: {
        afterAlter: ({ changes }) => void seen.push(changes),
        afterCommit: ({ changes }) => void seen.push(...changes),
      },
    });
  });

  it.each([
    ['data: { price: "1.999" }', 'Site.price must have at most 2 decimal places.'],
    ['data: { price: "-0.004" }', 'Site.price must have at most 2 decimal places.'],
    ['data: { coarse: "1.25" }', 'Site.coarse must have at most 1 decimal places.'],
    ['data: { fine: "1.999" }', 'Site.fine must have at most 2 decimal places.'],
    ['increment: { price: "0.004" }', 'Site.price must have at most 2 decimal places.'],
    ['data: { prices: [1, "1.999"] }', 'Site.prices[1] must have at most 2 decimal places.'],
    ['data: { prices: [1, -1] }', 'Site.prices[1] is not valid: It is negative.'],
    ['data: { state: "onn" }', 'Site.state must be one of on, off.'],
    ['data: { mode: "auto" }', 'Site.mode must be one of on, off.'],
    ['data: { short: "https://a.io/b/../" }', 'Site.short must'],
    ['data: { url: "nope" }', 'Site.url is not a valid Link: '],
    ['data: { price: "x" }', 'Money must be'],
    ['data: { email: 1 }', 'Email cannot represent'],
  ])('rejects %s', async (change, message) => {
    expect(await errorOf(`mutation { updateSite(id: 1, ${change}) { id } }`)).toContain(message);
  });

  it('rejects a variable, and normalises what fits', async () => {
    const source = 'mutation ($price: Money) { createSite(data: { id: 9, price: $price }) { id } }';
    expect(await errorOf(source, { price: '1.999' })).toContain('at most 2 decimal places');
    const upsert = 'mutation { upsertAccount(data: { id: "Eve" }) { id } }';
    for (let count = 0; count < 2; count++) {
      expect(await data(upsert)).toEqual({ upsertAccount: { id: 'eve' } });
    }
    expect(
      await data('mutation { updateSite(id: 1, data: { url: "https://b.io" }) { url } }'),
    ).toEqual({
      updateSite: { url: 'https://b.io/' },
    });
  });

  it('filters and responds with exact values, also once a query is compiled', async () => {
    const source = `{ above: sites(where: { price: { gt: "1.999" } }) { id } same: sites(where: { price: { eq: "1.999" } }) { id }
      sitesConnection(where: { url: { eq: "nope" } }, first: 1) { nodes { url links city } }
      sitesAggregate { max { url } } sitesGroupBy(by: [url], where: { id: { gt: 1 } }) { key { url } } }`;
    for (let count = 0; count < 12; count++) {
      const site = { url: 'nope', links: ['nope'], city: { city: 'Oslo', extra: 7 } };
      expect(await data('{ site(id: 2) { url links city } }')).toEqual({ site });
      expect(await data(source)).toEqual({
        above: [{ id: 1 }],
        same: [],
        sitesConnection: { nodes: [site] },
        sitesAggregate: { max: { url: 'nope' } },
        sitesGroupBy: [{ key: { url: 'nope' } }],
      });
    }
    expect(await errorOf('{ sites(where: { state: { eq: "onn" } }) { id } }')).toContain(
      'must be one of on, off',
    );
  });

  it('converts no column that a list does not select', async () => {
    await data('mutation { updateSite(id: 1, data: { state: "on" }) { id } }');
    readState.mockClear();
    await data('{ sites { id } }');
    await data('{ sitesConnection(first: 5) { nodes { id } } }');
    expect(await data('{ site(id: 1) { state } }')).toEqual({ site: { state: 'on' } });
    expect(readState).not.toHaveBeenCalled();
  });

  it('finds and refers to a row by its exact key, even an invalid one', async () => {
    const { updateAccount } = await data(
      'mutation { updateAccount(id: "Bob", data: { name: "B" }) { id nodeId } }',
    );
    expect(updateAccount.id).toBe('Bob');
    expect(
      await data(`{ node(nodeId: "${updateAccount.nodeId}") { ... on Account { id } } }`),
    ).toEqual({
      node: { id: 'Bob' },
    });
    const bills = '[{ id: 1, account: { connect: { id: "BAD" } } }, { id: 2, accountId: "BAD" }]';
    const bill = { accountId: 'BAD', account: { id: 'BAD' } };
    expect(
      await data(`mutation { createBills(data: ${bills}) { accountId account { id } } }`),
    ).toEqual({
      createBills: [bill, bill],
    });
    const orphan = await run(
      app,
      'mutation { createBill(data: { id: 3, accountId: "bad" }) { id } }',
    );
    expect(orphan.errors[0].extensions.code).toBe('REFERENCE_VIOLATION');
    expect(await errorOf('mutation { createAccount(data: { id: "bad" }) { id } }')).toBe(
      'Account.id is not valid.',
    );
  });

  it("gives resolvers and middleware the application's values", async () => {
    expect(
      await data('{ roots(urls: ["https://a.io", "https://b.io/c"]) cents(price: 2) }'),
    ).toEqual({
      roots: ['https://a.io/', 'https://b.io/'],
      cents: 200,
    });
    expect(await errorOf('{ cents(price: "1.999") }')).toContain(
      'not a valid Money: it must have at most 2',
    );
    expect(await data('{ accountCount(where: { id: { eq: "Bob" } }) }')).toEqual({
      accountCount: 1,
    });
    const ids: unknown[] = [];
    const spy: MiddlewareFn = ({ args }, next) => {
      if (args.id) ids.push(args.id);
      return next();
    };
    const watched = await open({ globalMiddlewares: [spy] });
    expect(await data('{ account(id: "Bob") { id } }', watched)).toEqual({
      account: { id: 'Bob' },
    });
    expect(ids).toEqual(['bob']);
  });

  it('fails only on reading an unreadable property', async () => {
    const message = 'The stored value of Site.url in the row with id 2 is not a valid Link: ';
    const source = 'subscription { siteChanged { node { name url } } }';
    const events = (await app.parts.api.subscribe!({
      document: parse(source),
      source,
      user: null,
    })) as any;
    const feed = app.changes(Site).follow({ after: await app.changes(Site).end() });
    const detached: any = await app.transact(async (session) => {
      const site: any = await session.getOrFail(Site, 2);
      expect(() => site.url).toThrow(StoreweaveError);
      expect(() => site.url).toThrow(message);
      expect(session.stateOf(site)).toBe('unchanged');
      site.name = 'kept';
      return site;
    });
    const { after } = (await feed.next()).value as any;
    expect(after.name).toBe('kept');
    expect(() => after.url).toThrow(message);
    expect((await events.next()).value).toEqual({
      data: { siteChanged: { node: { name: 'kept', url: 'nope' } } },
    });
    await Promise.all([events.return(), feed.return!()]);
    await app.transact((session) => session.merge(detached));
    expect(await data('{ site(id: 2) { url city } }')).toEqual({
      site: { url: 'nope', city: { city: 'Oslo', extra: 7 } },
    });

    seen.length = 0;
    await app.transact(async (session) => {
      ((await session.getOrFail(Site, 2)) as any).url = new URL('https://c.io');
    });
    expect(seen[0].url.new.href).toBe('https://c.io/');
    expect(() => seen[0].url.old).toThrow(message);
    await data('mutation { deleteSite(id: 3) { id } }');
    expect(await data('{ sites(where: { id: { gt: 1 } }) { url } }')).toEqual({
      sites: [{ url: 'https://c.io/' }],
    });
  });

  it('names having, and quotes a Parquet decimal with its scale', async () => {
    const having = { min: { price: { gte: null } } };
    await expect(
      app.transact((session) => session.groupBy(Site, { by: ['id'], having } as never)),
    ).rejects.toThrow(': having.min.price.gte');
    await app.transact((session) =>
      session.raw('main', "update site set price = '-1.00' where id = 1"),
    );
    const file = tempFile('parquet');
    await exportFile(app.parts, 'Site', file, { where: { id: { eq: 1 } } });
    await expect(importFile(app.parts, 'Site', file, { upsert: true })).rejects.toThrow(
      'The file has "-1.00"',
    );
  });
});

it('names the type whose name or scalar clashes', () => {
  const build = (columns: object) => () => buildSchemaOf(buildModel([entity('Row', columns)]));
  for (const name of ['Row', 'RowWhere', 'PageInfo']) {
    expect(build({ a: defineType({ name, storedAs: 'string' }) })).toThrow(
      `the type ${name}. Give it another "name"`,
    );
  }
  const Id = defineType({ name: 'Id', storedAs: 'uuid', scalar: GraphQLUUID });
  expect(build({ a: Id, b: 'uuid' })).toThrow(
    'One is the "scalar" of the type Id. Leave that option out',
  );
});

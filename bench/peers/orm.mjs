// Apollo with type-graphql, MikroORM and dataloader: simple resolvers, no cache-control plugin, a
// fork for each request.
import 'reflect-metadata';
import { ApolloServer } from '@apollo/server';
import { ApolloServerPluginCacheControlDisabled } from '@apollo/server/plugin/disabled';
import fastifyApollo from '@as-integrations/fastify';
import { MikroORM } from '@mikro-orm/postgresql';
import Fastify from 'fastify';
import {
  Arg,
  buildSchema,
  Ctx,
  FieldResolver,
  Int,
  Mutation,
  Query,
  Resolver,
  Root,
} from 'type-graphql';
import {
  Album,
  Artist,
  Customer,
  Genre,
  Invoice,
  InvoiceCreate,
  InvoiceLine,
  schemas,
  Track,
} from './orm-entities.mjs';
import { address, POOL_SIZE } from './shared/listen.mjs';
import { listLoader, rowLoader } from './shared/loaders.mjs';

const orm = await MikroORM.init({
  entities: schemas,
  clientUrl: process.env.POSTGRES_URL,
  pool: { max: POOL_SIZE },
});
const orderBy = { id: 'asc' };

/**
 * Adds a method that takes the context and then `parameters`, as
 * `@decorator() name(@Ctx() context, ...)` would.
 */
function method(Class, name, decorator, parameters, body) {
  const { prototype } = Class;
  prototype[name] = body;
  Reflect.defineMetadata(
    'design:paramtypes',
    [Object, ...parameters.map(() => Object)],
    prototype,
    name,
  );
  [Ctx(), ...parameters].forEach((decorate, index) => decorate(prototype, name, index));
  decorator(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}

function relations(Parent, fields) {
  const Class = class {};
  for (const [name, { type, load }] of Object.entries(fields)) {
    method(
      Class,
      name,
      FieldResolver(() => type),
      [Root()],
      load,
    );
  }
  Resolver(() => Parent)(Class);
  return Class;
}

const one = (Target, by) => ({
  type: Target,
  load: ({ em, loaders }, row) =>
    (loaders[by] ??= rowLoader((ids) => em.find(Target, { id: { $in: ids } }))).load(row[by]),
});

const many = (Target, by, parentOf = (row) => row[by]) => ({
  type: [Target],
  load: ({ em, loaders }, row) =>
    (loaders[`${by}List`] ??= listLoader(
      (ids) => em.find(Target, { [by]: { $in: ids } }, { orderBy }),
      parentOf,
    )).load(row.id),
});

class Roots {}
const int = (name) => Arg(name, () => Int);
method(
  Roots,
  'track',
  Query(() => Track),
  [int('id')],
  ({ em }, id) => em.findOne(Track, id),
);
method(
  Roots,
  'customer',
  Query(() => Customer),
  [int('id')],
  ({ em }, id) => em.findOne(Customer, id),
);
method(
  Roots,
  'albums',
  Query(() => [Album]),
  [int('limit'), int('offset')],
  ({ em }, limit, offset) => em.find(Album, {}, { limit, offset, orderBy }),
);
method(
  Roots,
  'createInvoice',
  Mutation(() => Invoice),
  [Arg('data', () => InvoiceCreate)],
  async ({ em }, { lines, ...data }) => {
    const invoice = em.create(Invoice, data);
    for (const line of lines.create) em.create(InvoiceLine, { ...line, invoice });
    await em.flush();
    return invoice;
  },
);
Resolver()(Roots);

const resolvers = [
  Roots,
  relations(Album, { artist: one(Artist, 'artistId'), tracks: many(Track, 'albumId') }),
  relations(Track, { album: one(Album, 'albumId'), genre: one(Genre, 'genreId') }),
  relations(Customer, { invoices: many(Invoice, 'customerId') }),
  relations(Invoice, { lines: many(InvoiceLine, 'invoice', (line) => line.invoice.id) }),
  relations(InvoiceLine, { track: one(Track, 'trackId') }),
];

const apollo = new ApolloServer({
  schema: await buildSchema({ resolvers, validate: false }),
  plugins: [ApolloServerPluginCacheControlDisabled()],
});
await apollo.start();
await Fastify()
  .register(fastifyApollo(apollo), { context: async () => ({ em: orm.em.fork(), loaders: {} }) })
  .listen(address);

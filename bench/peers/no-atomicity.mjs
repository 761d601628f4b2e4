// The unit's reads and writes on bare drivers: no transaction, no lock and no condition, so updates
// can be lost.
import { openCassandra, openMongodb, openRedis } from './shared/drivers.mjs';
import { serve } from './shared/mercurius.mjs';
import { prepared } from './shared/postgres.mjs';

const documents = (await openMongodb()).collection('mongodb_account');
const cql = await openCassandra();
const { redis, keyOf } = openRedis();
const select = prepared('SELECT balance FROM postgres_account WHERE id = $1');

const stores = {
  Postgres: {
    read: async (id) => (await select(id))[0].balance,
    write: prepared('UPDATE postgres_account SET balance = $2 WHERE id = $1'),
  },
  Mongodb: {
    read: async (_id) => (await documents.findOne({ _id })).balance,
    write: (_id, balance) => documents.updateOne({ _id }, { $set: { balance } }),
  },
  Redis: {
    read: async (id) => Number(await redis.hget(keyOf('redis_account', id), 'balance')),
    write: (id, balance) => redis.hset(keyOf('redis_account', id), 'balance', balance),
  },
  Cassandra: {
    read: async (id) =>
      (await cql('SELECT balance FROM cassandra_account WHERE id = ?', id))[0].balance,
    write: (id, balance) =>
      cql('UPDATE cassandra_account SET balance = ? WHERE id = ?', balance, id),
  },
};

const mutations = Object.entries(stores).map(([name, { read, write }]) => [
  `update${name}Account`,
  async (_, { id, increment }) => {
    const balance = (await read(id)) + increment.balance;
    await write(id, balance);
    return { balance };
  },
]);

await serve({
  schema: `
    type Account { balance: Int! }
    input Increment { balance: Int! }
    type Query { ready: Boolean }
    type Mutation { ${mutations.map(([name]) => `${name}(id: Int!, increment: Increment!): Account!`).join(' ')} }`,
  resolvers: { Mutation: Object.fromEntries(mutations) },
});

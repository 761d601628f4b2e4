import { cassandraUrl, startCassandra, startSecuredCassandra } from './cassandra';
import { canUseCompose, type ComposeService, startWithCompose } from './compose';
import { mariadbUrl, startMariadb, startSecuredMariadb } from './mariadb';
import { mongodbUrl, startMongodb, startSecuredMongodb } from './mongodb';
import { postgresUrl, startPostgres, startSecuredPostgres } from './postgres';
import { redisUrl, startRedis, startSecuredRedis } from './redis';
import { redisClusterUrl, startRedisCluster } from './redis-cluster';
import { reasonOf, type SecuredServer, type Server, type ServerKind } from './server';

export { freePort } from './ports';
export { startPostgres } from './postgres';
export {
  type SecuredServer,
  type Server,
  type ServerKind,
  serverKinds,
  urlVariables,
} from './server';

const recipes: Record<ServerKind, { compose: ComposeService; native(): Promise<Server> }> = {
  postgres: {
    compose: { name: 'postgres', portVariables: ['POSTGRES_PORT'], url: postgresUrl },
    native: () => startPostgres({ englishCollation: true }),
  },
  postgres2: {
    compose: { name: 'postgres2', portVariables: ['POSTGRES2_PORT'], url: postgresUrl },
    native: startPostgres,
  },
  mysql: {
    compose: { name: 'mariadb', portVariables: ['MARIADB_PORT'], url: mariadbUrl },
    native: startMariadb,
  },
  redis: {
    compose: { name: 'redis', portVariables: ['REDIS_PORT'], url: redisUrl },
    native: startRedis,
  },
  'redis-cluster': {
    compose: {
      name: 'redis-cluster',
      portVariables: [1, 2, 3].map((n) => `REDIS_NODE${n}_PORT`),
      url: redisClusterUrl,
    },
    native: startRedisCluster,
  },
  mongodb: {
    compose: { name: 'mongodb', portVariables: ['MONGODB_PORT'], url: mongodbUrl },
    native: () => startMongodb({ replicaSet: true }),
  },
  'mongodb-standalone': {
    compose: {
      name: 'mongodb-standalone',
      portVariables: ['MONGODB_STANDALONE_PORT'],
      url: mongodbUrl,
    },
    native: () => startMongodb({ replicaSet: false }),
  },
  cassandra: {
    compose: { name: 'cassandra', portVariables: ['CASSANDRA_PORT'], url: cassandraUrl },
    native: startCassandra,
  },
};

/**
 * Starts a new, empty server that the caller owns: through Compose where Docker runs, otherwise as
 * a process.
 */
export async function startServer(kind: ServerKind): Promise<Server> {
  const recipe = recipes[kind];
  if (await canUseCompose()) {
    try {
      return await startWithCompose(recipe.compose);
    } catch (error) {
      console.error(
        `Compose could not start ${kind}, so it will run as a process. ${reasonOf(error)}`,
      );
    }
  }
  return recipe.native();
}

const securedRecipes = {
  postgres: startSecuredPostgres,
  mysql: startSecuredMariadb,
  redis: startSecuredRedis,
  mongodb: startSecuredMongodb,
  cassandra: startSecuredCassandra,
};

export type SecuredKind = keyof typeof securedRecipes;

/** Starts a server that demands TLS and a password. It always runs as a process. */
export function startSecured(kind: SecuredKind): Promise<SecuredServer> {
  return securedRecipes[kind]();
}

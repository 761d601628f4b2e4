import Fastify from 'fastify';
import mercurius from 'mercurius';
import { address } from './listen.mjs';

/** Serves with graphql-jit from an operation's second run on, and without a log. */
export async function serve({ schema, resolvers }) {
  await Fastify().register(mercurius, { schema, resolvers, jit: 1 }).listen(address);
}

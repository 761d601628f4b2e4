import type { FastifyError, FastifyInstance, FastifyPluginAsync, FastifyReply } from 'fastify';
import type { ServerConfig } from '../config';
import type { RequestPipeline } from '../request-pipeline';
import { readinessProbe } from '../observe/readiness';
import { scrape } from '../observe/worker-metrics';
import type { ServerParts } from '../parts';
import type { Sockets } from '../socket/sockets';
import { answerHttp, type HttpReply } from './endpoint';
import type { FastifyMountOptions } from './mount';

export function fastifyPlugin(
  parts: ServerParts,
  config: ServerConfig,
  pipeline: RequestPipeline,
  sockets: Sockets,
): FastifyPluginAsync<FastifyMountOptions> {
  return async (fastify, { path = '/graphql', monitoring = false }) => {
    await pipeline.operations.start();
    // The endpoint reads the body itself, as Fastify's parser would round large numbers.
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', (_request, stream, done) => done(null, stream));
    fastify.setErrorHandler(async (error: FastifyError, request, reply) => {
      if (error.code !== 'FST_ERR_CTP_INVALID_MEDIA_TYPE') throw error;
      return send(reply, await answerHttp(pipeline, request.raw, '', reply.raw));
    });
    fastify.all(path, async (request, reply) =>
      send(reply, await answerHttp(pipeline, request.raw, request.body ?? '', reply.raw)),
    );
    sockets.attach(fastify.server, fastify.prefix + path);
    fastify.addHook('preClose', async () => {
      await pipeline.drain();
      await sockets.close();
    });
    if (monitoring) addMonitoring(fastify, parts, config, pipeline);
  };
}

function send(reply: FastifyReply, { status, headers, body }: HttpReply): string {
  void reply.code(status).headers(headers);
  return body;
}

function addMonitoring(
  fastify: FastifyInstance,
  { stores }: ServerParts,
  config: ServerConfig,
  pipeline: RequestPipeline,
): void {
  const probe = readinessProbe(stores);
  fastify.get('/healthz', () => ({ alive: true }));
  fastify.get('/readyz', async (_request, reply) => {
    const readiness = await probe();
    const ready = readiness.ready && !pipeline.isDraining;
    return reply.code(ready ? 200 : 503).send({ ...readiness, ready });
  });
  if (config.metrics === false) return;
  const { registry } = pipeline.metrics;
  const read = scrape(registry);
  fastify.get('/metrics', async (_request, reply) =>
    reply.type(registry.contentType).send(await read()),
  );
}

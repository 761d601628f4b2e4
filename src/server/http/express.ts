import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { RequestPipeline } from '../request-pipeline';
import type { Sockets } from '../socket/sockets';
import { answerHttp } from './endpoint';
import type { ExpressMiddleware } from './mount';

type ExpressRequest = IncomingMessage & { baseUrl?: string; route?: unknown; body?: unknown };

export function expressMiddleware(pipeline: RequestPipeline, sockets: Sockets): ExpressMiddleware {
  const middleware = (
    request: ExpressRequest,
    response: ServerResponse,
    next: (error?: unknown) => void,
  ): void => {
    const path = request.url?.split('?')[0];
    const isOurs =
      path === '/graphql' ||
      (path === '/' && Boolean(request.baseUrl)) ||
      request.route !== undefined;
    if (!isOurs) return next();
    answerHttp(pipeline, request, request.readableEnded ? request.body : request, response)
      .then(({ status, headers, body }) => response.writeHead(status, headers).end(body))
      .catch(next);
  };
  return Object.assign(middleware, {
    attachWebSocket: (server: Server, path = '/graphql') => sockets.attach(server, path),
  });
}

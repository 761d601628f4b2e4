import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FormattedExecutionResult } from 'graphql';
import type { AccessContext } from '../../model/access';
import { MemoryAccount } from '../../query/memory/account';
import type { RequestPipeline } from '../request-pipeline';
import { pastLimit } from '../limits/limits';
import type { Answer, Exchange } from '../operation/exchange';
import { idempotencyKeyOf, paramsOf } from '../operation/params';
import { badRequest, chargeOrRefuse, Refusal } from '../refusal';
import { answerTypeFor, GRAPHQL_JSON, PLAIN_JSON } from './media-type';
import { readBody, readSearch } from './read-request';
import { countUntilSent } from './unsent-answers';

const REQUEST_ID = /^[\w.:-]{1,128}$/;
const ALLOW = { allow: 'GET, POST, OPTIONS' };

export interface HttpReply {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string;
}

type HttpAnswer = Omit<Answer, 'result'> & {
  readonly result: FormattedExecutionResult | FormattedExecutionResult[];
};

/** Handles one GraphQL request over HTTP, whichever framework received it. It never rejects. */
export async function answerHttp(
  pipeline: RequestPipeline,
  request: IncomingMessage,
  body: unknown,
  response: ServerResponse,
): Promise<HttpReply> {
  if (request.method === 'OPTIONS') return preflight(pipeline, request);
  const startedAt = performance.now();
  const sentId = request.headers['x-request-id'];
  const requestId = typeof sentId === 'string' && REQUEST_ID.test(sentId) ? sentId : randomUUID();
  const type = answerTypeFor(request.headers.accept);
  const memory = new MemoryAccount({ maxProcessBytes: pipeline.limits.maxProcessBytes });
  let answer: HttpAnswer;
  let text: string;
  pipeline.enter();
  try {
    if (!type) {
      throw new Refusal(406, 'BAD_USER_INPUT', 'The Accept header must allow application/json.');
    }
    answer = await run(pipeline, request, body, requestId, memory);
    text = JSON.stringify(answer.result);
  } catch (error) {
    answer = pipeline.operations.refuse(error, requestId, startedAt);
    text = JSON.stringify(answer.result);
  } finally {
    pipeline.leave();
  }
  countUntilSent(response, text, memory);
  const headers: Record<string, string> = {
    'content-type': type ?? PLAIN_JSON,
    'x-request-id': requestId,
  };
  if (request.method === 'GET') headers['cache-control'] = 'no-store';
  if (pipeline.isDraining) headers.connection = 'close';
  Object.assign(headers, answer.headers);
  pipeline.origins.addCorsHeaders(request.headers, headers);
  // Clients that ask for plain JSON cannot tell our 400 from a proxy's, so the GraphQL over HTTP
  // specification says that they get 200.
  const refused =
    type === GRAPHQL_JSON && !Array.isArray(answer.result) && answer.result.data === undefined;
  return { status: answer.status ?? (refused ? 400 : 200), headers, body: text };
}

function preflight({ origins }: RequestPipeline, request: IncomingMessage): HttpReply {
  const headers = { ...ALLOW, ...origins.preflightHeaders(request.headers) };
  origins.addCorsHeaders(request.headers, headers);
  return { status: 204, headers, body: '' };
}

async function run(
  pipeline: RequestPipeline,
  request: IncomingMessage,
  body: unknown,
  requestId: string,
  memory: MemoryAccount,
): Promise<HttpAnswer> {
  const { method, headers, url = '' } = request;
  if (method !== 'GET' && method !== 'POST') {
    throw new Refusal(405, 'BAD_USER_INPUT', 'Use GET or POST.', ALLOW);
  }
  if (method === 'GET') pipeline.origins.checkGet(headers);
  const caller: AccessContext = await pipeline.admit({ headers, raw: request });
  const key = idempotencyKeyOf(headers['idempotency-key']);
  const search = url.includes('?') ? url.slice(url.indexOf('?')) : '';
  const input =
    method === 'GET' ? readSearch(search) : await readBody(headers, body, pipeline.limits, memory);
  const endsAt = performance.now() + pipeline.limits.maxRequestMs;
  const delivery = { memory, answerBytes: 0 };
  const holdDocument: Exchange['holdDocument'] = ({ bytes }) => chargeOrRefuse(memory, bytes);
  const exchange: Exchange = {
    requestId,
    caller,
    request,
    method,
    search,
    endsAt,
    delivery,
    holdDocument,
    spentCost: 0,
  };
  return Array.isArray(input)
    ? runBatch(pipeline, input, exchange, key)
    : pipeline.operations.run(paramsOf(input), exchange, key);
}

async function runBatch(
  pipeline: RequestPipeline,
  inputs: unknown[],
  exchange: Exchange,
  key?: string,
): Promise<HttpAnswer> {
  if (inputs.length === 0) {
    throw badRequest('The batch is empty. Put at least one operation in the array.');
  }
  if (inputs.length > pipeline.limits.maxBatchSize) {
    throw pastLimit(
      pipeline.limits,
      'maxBatchSize',
      'The batch has more operations than',
      'Send it in parts.',
    );
  }
  const batch = inputs.map(paramsOf);
  pipeline.rate.charge(exchange.request, exchange.caller.user, batch.length - 1);
  const result: FormattedExecutionResult[] = [];
  const headers: Record<string, string> = {};
  for (const [index, params] of batch.entries()) {
    // No header can hold a line break, so a derived key never equals one that a client sent.
    const answer = await pipeline.operations.run(params, exchange, key && `${key}\n${index}`);
    result.push(answer.result);
    Object.assign(headers, answer.headers);
  }
  return { result, headers };
}

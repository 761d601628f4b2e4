import { getOperationAST, OperationTypeNode, type OperationDefinitionNode } from 'graphql';
import type { Statement } from '../../query/reader';
import type { ServerConfig, ServerMode } from '../config';
import type { Limits } from '../limits/limits';
import type { Metrics } from '../observe/metrics';
import { startTrace, type OperationTrace } from '../observe/tracing';
import type { ServerParts } from '../parts';
import { Refusal } from '../refusal';
import { ApolloPipeline } from './apollo';
import { Documents } from './documents';
import { ErrorFormat } from './error-format';
import { resolveMarkedNumbers } from './exact-numbers';
import type { Answer, Exchange } from './exchange';
import { Executor, type Job } from './executor';
import { inspectInput, type Params } from './params';
import { Sources } from './sources';

export const STATEMENTS_HEADER = 'x-storeweave-statements';

/** What is learnt about an operation on the way, for its log line, metrics and span. */
interface Observed {
  readonly trace?: OperationTrace;
  readonly statements?: Statement[];
  operation?: OperationDefinitionNode | null;
}

/** Runs an operation, from its parameters to its response, whichever transport brought it. */
export class Operations {
  readonly errors: ErrorFormat;
  private readonly sources: Sources;
  private readonly documents: Documents;
  private readonly executor: Executor;
  private readonly apollo: ApolloPipeline;

  constructor(
    private readonly parts: ServerParts,
    private readonly config: ServerConfig,
    private readonly mode: ServerMode,
    private readonly limits: Limits,
    private readonly metrics: Metrics,
  ) {
    this.errors = new ErrorFormat(mode, parts.logger, limits.maxErrors);
    this.sources = new Sources(config, mode);
    this.documents = new Documents(parts.api.schema, limits);
    this.executor = new Executor(parts.api, this.documents, limits);
    const introspection = mode === 'dev' || config.introspection;
    this.apollo = new ApolloPipeline(
      parts.api.schema,
      { ...config, introspection },
      this.errors,
      parts.logger,
    );
  }

  start(): Promise<void> {
    return this.apollo.start();
  }

  stop(): Promise<void> {
    return this.apollo.stop();
  }

  /** Never rejects. */
  async run(params: Params, exchange: Exchange, idempotencyKey?: string): Promise<Answer> {
    const startedAt = performance.now();
    const trace = startTrace(exchange);
    const observed: Observed = {
      trace,
      statements: this.wantsStatements(params, exchange) ? [] : undefined,
    };
    let answer: Answer;
    try {
      answer = await (trace
        ? trace.within(() => this.answer(params, exchange, observed, idempotencyKey))
        : this.answer(params, exchange, observed, idempotencyKey));
    } catch (error) {
      answer = this.errors.refuse(error, exchange.requestId);
    }
    this.record(answer, exchange.requestId, startedAt, observed);
    return observed.statements ? withStatements(answer, observed.statements) : answer;
  }

  /** Builds the response to a request that failed before it had an operation, and records it. */
  refuse(error: unknown, requestId: string, startedAt: number): Answer {
    const answer = this.errors.refuse(error, requestId);
    this.record(answer, requestId, startedAt, {});
    return answer;
  }

  private async answer(
    sent: Params,
    exchange: Exchange,
    observed: Observed,
    idempotencyKey?: string,
  ): Promise<Answer> {
    const source = this.sources.textOf(sent);
    const known = this.documents.get(source);
    if (known) exchange.holdDocument?.(known);
    const operation = (known && getOperationAST(known.document, sent.operationName)) ?? null;
    observed.operation = operation;
    if (exchange.method === 'GET' && operation && operation.operation !== OperationTypeNode.QUERY) {
      throw new Refusal(405, 'BAD_USER_INPUT', `GET runs only queries. Send a mutation by POST.`, {
        allow: 'POST',
      });
    }
    const params = this.withExactNumbers(sent, operation);
    // The source has a syntax error. Apollo reports that, and never calls `execute`.
    if (!known) {
      return this.apollo.run({ source, params, exchange, execute: () => Promise.resolve({}) });
    }

    const job: Job = {
      known,
      operation,
      params,
      exchange,
      idempotencyKey,
      onStatement: listenerOf(observed),
    };
    // With no plugin to call, Apollo has nothing left to do for a document that it has validated.
    if (known.isValid && !this.config.plugins?.length) {
      const result = this.errors.result(await this.executor.execute(job), exchange.requestId);
      return { result, events: job.events };
    }
    const answer = await this.apollo.run({
      source,
      params,
      exchange,
      known,
      execute: () => this.executor.execute(job),
    });
    return { ...answer, events: job.events };
  }

  private withExactNumbers(params: Params, operation: OperationDefinitionNode | null): Params {
    const { variables } = params;
    if (!variables || !inspectInput(variables, this.limits) || !operation) return params;
    return {
      ...params,
      variables: resolveMarkedNumbers(this.parts.api.schema, operation, variables),
    };
  }

  private wantsStatements({ extensions }: Params, { request }: Exchange): boolean {
    return (
      this.mode === 'dev' &&
      (extensions?.statements === true || request.headers[STATEMENTS_HEADER] === 'true')
    );
  }

  private record(
    { result }: Answer,
    requestId: string,
    startedAt: number,
    { operation, trace }: Observed,
  ): void {
    const elapsedMs = performance.now() - startedAt;
    const type = operation?.operation ?? 'invalid';
    const name = operation?.name?.value.slice(0, 100);
    const code = result.errors?.[0] ? String(result.errors[0].extensions?.code) : 'OK';
    this.metrics.countOperation(type, code, elapsedMs);
    trace?.end(type, name, code);
    if (this.config.logging?.requests === false) return;
    this.parts.logger.info(
      { requestId, type, operation: name, code, durationMs: rounded(elapsedMs) },
      'Request',
    );
  }
}

function listenerOf({ trace, statements }: Observed): Job['onStatement'] {
  if (!trace && !statements) return undefined;
  return (statement) => {
    trace?.addStatement(statement);
    statements?.push(statement);
  };
}

function withStatements(answer: Answer, sent: readonly Statement[]): Answer {
  const byStore = new Map<string, object[]>();
  for (const { store, text, durationMs } of sent) {
    const list = byStore.get(store) ?? [];
    list.push({ text, durationMs: rounded(durationMs) });
    byStore.set(store, list);
  }
  const extensions = { ...answer.result.extensions, statements: Object.fromEntries(byStore) };
  return { ...answer, result: { ...answer.result, extensions } };
}

function rounded(milliseconds: number): number {
  return Math.round(milliseconds * 100) / 100;
}

import { OperationTypeNode, type ExecutionResult, type OperationDefinitionNode } from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { Api, ApiRequest } from '../../graphql/api-types';
import type { CallContext } from '../../query/reader';
import { MemoryAccount } from '../../query/memory/account';
import { argumentBytes } from '../limits/argument-size';
import { costFor } from '../limits/cost';
import { withDeadline } from '../limits/deadline';
import { pastLimit, type Limits } from '../limits/limits';
import type { Documents, KnownDocument } from './documents';
import { asGraphqlError } from './error-format';
import type { Answer, Exchange } from './exchange';
import type { Params } from './params';

/** An operation whose document is valid. */
export interface Job extends Pick<CallContext, 'onStatement'> {
  readonly known: KnownDocument;
  /** Null when `operationName` picks none. */
  readonly operation: OperationDefinitionNode | null;
  readonly params: Params;
  readonly exchange: Exchange;
  readonly idempotencyKey?: string;
  events?: Answer['events'];
}

/** In a filter, each value of a list is a tuple, and then a parameter of a statement. */
const ARGUMENT_COPIES = 8;

/** Hands valid operations to the API, within the limits on cost and time. */
export class Executor {
  constructor(
    private readonly api: Api,
    private readonly documents: Documents,
    private readonly limits: Limits,
  ) {}

  /** Never rejects. */
  async execute(job: Job): Promise<ExecutionResult> {
    const { known, operation, params, exchange } = job;
    this.documents.markValid(known);
    const memory = new MemoryAccount({ maxProcessBytes: this.limits.maxProcessBytes });
    try {
      if (!operation) throw noOperation(params.operationName);
      this.chargeCost(job, operation);
      memory.charge(ARGUMENT_COPIES * this.chargeArguments(job, operation));
      if (operation.operation === OperationTypeNode.SUBSCRIPTION) return await this.subscribe(job);
      const writes = operation.operation === OperationTypeNode.MUTATION;
      return await withDeadline(this.limits, exchange, writes, (signal) =>
        this.api.execute(this.requestOf(job, signal)),
      );
    } catch (error) {
      return { errors: [asGraphqlError(error)] };
    } finally {
      memory.close();
    }
  }

  private chargeCost({ known, params, exchange }: Job, operation: OperationDefinitionNode): void {
    const total =
      exchange.spentCost + costFor(this.documents.costOf(known, operation), params.variables);
    if (total > this.limits.maxCost) {
      const problem = `The request's estimated cost, ${Math.ceil(total)} values, is above`;
      throw pastLimit(
        this.limits,
        'maxCost',
        problem,
        'Give nested lists a smaller limit, or select less.',
      );
    }
    exchange.spentCost = total;
  }

  /**
   * One large variable that is used in hundreds of places would otherwise become hundreds of large
   * filters.
   */
  private chargeArguments(
    { known, params, exchange }: Job,
    operation: OperationDefinitionNode,
  ): number {
    const bytes = argumentBytes(this.documents.argumentUsesOf(known, operation), params.variables);
    const total = (exchange.spentArgumentBytes ?? 0) + bytes;
    if (total > this.limits.maxArgumentBytes) {
      const problem =
        "With each use of a variable or fragment written out, the request's arguments take more bytes than";
      throw pastLimit(
        this.limits,
        'maxArgumentBytes',
        problem,
        'Use large values in fewer places.',
      );
    }
    exchange.spentArgumentBytes = total;
    return bytes;
  }

  private async subscribe(job: Job): Promise<ExecutionResult> {
    if (job.exchange.method !== 'WS') {
      throw new StoreweaveError(
        'BAD_USER_INPUT',
        'Subscriptions need a WebSocket. Connect to this URL with graphql-ws.',
      );
    }
    if (!this.api.subscribe) {
      throw new StoreweaveError('BAD_USER_INPUT', 'This API has no subscriptions.');
    }
    // The request's trace ends here, and would otherwise collect statements for as long as the
    // stream lasts.
    const outcome = await this.api.subscribe({
      ...this.requestOf(job, job.exchange.signal),
      onStatement: undefined,
      maxEventMs: this.limits.maxRequestMs,
      holdEvent: job.exchange.holdEvent,
    });
    if (!(Symbol.asyncIterator in outcome)) return outcome;
    job.events = outcome;
    return { data: null };
  }

  private requestOf(
    { known, params, exchange, idempotencyKey, onStatement }: Job,
    signal?: AbortSignal,
  ): ApiRequest {
    return {
      document: known.document,
      source: known.source,
      operationName: params.operationName,
      variables: params.variables,
      user: exchange.caller.user,
      tenant: exchange.caller.tenant,
      context: { requestId: exchange.requestId, request: exchange.request },
      maxAnswerRows: this.limits.maxAnswerRows,
      maxErrors: this.limits.maxErrors,
      byteLimits: this.limits,
      delivery: exchange.delivery,
      idempotencyKey,
      signal,
      onStatement,
    };
  }
}

function noOperation(name: string | undefined): StoreweaveError {
  const message =
    name === undefined
      ? 'The document has several operations. Say which to run in "operationName".'
      : `The document has no operation named "${name.slice(0, 100)}".`;
  return new StoreweaveError('BAD_USER_INPUT', message);
}

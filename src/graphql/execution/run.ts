import { locatedError, type ExecutionResult, type GraphQLError } from 'graphql';
import { MemoryAccount } from '../../query/memory/account';
import type { AnalystFactory } from '../../session/options';
import type { Session } from '../../session/session';
import type { Sessions, TransactOptions } from '../../session/sessions';
import { untilAborted } from '../../stores/calls';
import type { ApiRequest } from '../api-types';
import type { ResolverContext } from '../context';
import { isolationOf } from '../directives';
import { RESPONSE_BUDGET, ResponseBudget } from './response-budget';
import { withCode } from './errors';
import type { Executor } from './executor';
import type { Operation } from './operation';
import { partialRequest } from './partial-request';
import { traitsOfOperation } from './selection-traits';
import type { Selected } from './selection-tree';

/** The execution of one request, which opens a new session for each attempt. */
export class Run {
  /** The latest attempt's context. There is none when an idempotent request is replayed. */
  context?: ResolverContext;
  private readonly memory?: MemoryAccount;
  private hasErrors = false;
  private budget?: ResponseBudget;
  private failure?: { readonly thrown: unknown; readonly errors: readonly GraphQLError[] };

  constructor(
    private readonly sessions: Sessions,
    private readonly executor: Executor,
    readonly request: ApiRequest,
    readonly operation: Operation,
  ) {
    this.memory = request.byteLimits && new MemoryAccount(request.byteLimits);
  }

  openReadOnly(analyst?: AnalystFactory): void {
    this.enter(
      this.sessions.open(Object.assign(this.sessionOptions(), { readOnly: true, analyst })),
    );
  }

  async transact<Result>(
    work: (context: ResolverContext) => Promise<Result>,
    options: TransactOptions,
  ): Promise<Result> {
    const attempt = (session: Session): Promise<Result> =>
      untilAborted(work(this.enter(session)), this.request.signal);
    const result = await this.sessions.transact(attempt, { ...this.sessionOptions(), ...options });
    // A replayed response has passed through no resolver, so it is counted here.
    if (!this.context) {
      this.budget = new ResponseBudget(this.request, this.memory);
      this.budget.admit(result);
    }
    return result;
  }

  /** Resolves the whole selection, or `only` these root fields. */
  async resolve(rootValue?: unknown, only?: readonly Selected[]): Promise<ExecutionResult> {
    const { operation } = this;
    const request = only ? partialRequest(this.request, operation, only) : this.request;
    const context = this.context as ResolverContext;
    const result = await untilAborted(
      this.executor.run(request, operation, context, rootValue),
      request.signal,
    );
    this.hasErrors ||= result.errors !== undefined;
    context.session.internal.assertNoLostEdits();
    ResponseBudget.of(context).admit(result.data);
    return result;
  }

  /**
   * Ends the attempt by throwing the original cause, from which the coordinator decides whether to
   * retry.
   */
  fail(errors: readonly GraphQLError[], cause = errors[0]): never {
    const thrown = cause?.originalError ?? cause;
    this.failure = { thrown, errors };
    throw thrown as Error;
  }

  /** Whether this was thrown by `fail`, and so already has errors with locations. */
  isLocated(thrown: unknown): boolean {
    return this.failure !== undefined && this.failure.thrown === thrown;
  }

  failed(thrown: unknown): ExecutionResult {
    this.hasErrors = true;
    const errors =
      this.failure && this.failure.thrown === thrown
        ? this.failure.errors
        : [locatedError(thrown, undefined)];
    return { errors: errors.map((error) => withCode(error, this.request.user)), data: null };
  }

  async close(): Promise<void> {
    const { delivery } = this.request;
    const size = this.budget?.size;
    // An error can end a response while other fields are still reading.
    if (this.hasErrors) this.memory?.abandon();
    else this.memory?.close();
    if (delivery && size) {
      delivery.answerBytes += size.bytes;
      // The response's values stay in memory, and its text is yet to be written in pieces and
      // joined.
      delivery.memory.resize(delivery.memory.held + 3 * size.heapBytes);
    }
    await this.context?.session.close();
  }

  private sessionOptions(): TransactOptions {
    const { user, tenant, signal, onStatement } = this.request;
    const isolation = isolationOf(this.operation.operation);
    // A missing user would mean trusted code.
    return { user: user ?? null, tenant, signal, onStatement, isolation, memory: this.memory };
  }

  private enter(session: Session): ResolverContext {
    const { context, user = null, tenant = null } = this.request;
    // What an earlier attempt held has gone with its session.
    this.memory?.resize(0);
    this.budget = new ResponseBudget(this.request, this.memory);
    if (traitsOfOperation(this.operation).runsUsersCode) session.internal.watchEdits();
    // `Object.assign` is used because adding members to a spread copy takes V8's slowest path.
    const own = { session, user, tenant, [RESPONSE_BUDGET]: this.budget };
    this.context = Object.assign({}, context, own);
    return this.context;
  }
}

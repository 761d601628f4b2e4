import { locatedError, type ExecutionResult, type GraphQLError } from 'graphql';
import type { AnalystFactory } from '../../session/options';
import type { Session } from '../../session/session';
import type { Sessions, TransactOptions } from '../../session/sessions';
import { untilAborted } from '../../stores/calls';
import type { ApiRequest } from '../api-types';
import type { ResolverContext } from '../context';
import { isolationOf } from '../directives';
import { withCode } from './errors';
import type { Executor } from './executor';
import type { Operation } from './operation';
import { ROW_BUDGET, RowBudget } from './row-budget';

/** One request on its way through sessions: one for each attempt at it. */
export class Run {
  /** That of the latest attempt. There is none when an idempotent request was answered from its record. */
  context?: ResolverContext;
  private failure?: { readonly thrown: unknown; readonly errors: readonly GraphQLError[] };

  constructor(
    private readonly sessions: Sessions,
    private readonly executor: Executor,
    readonly request: ApiRequest,
    readonly operation: Operation,
  ) {}

  openReadOnly(analyst?: AnalystFactory): void {
    this.enter(this.sessions.open(Object.assign(this.sessionOptions(), { readOnly: true, analyst })));
  }

  transact<Result>(work: (context: ResolverContext) => Promise<Result>, options: TransactOptions): Promise<Result> {
    const attempt = (session: Session): Promise<Result> => untilAborted(work(this.enter(session)), this.request.signal);
    return this.sessions.transact(attempt, { ...this.sessionOptions(), ...options });
  }

  async resolve(rootValue?: unknown): Promise<ExecutionResult> {
    const { request, operation } = this;
    const context = this.context as ResolverContext;
    const result = await untilAborted(this.executor.run(request, operation, context, rootValue), request.signal);
    RowBudget.of(context).assertKept();
    return result;
  }

  /** Ends the attempt. The unit of work is given the cause itself, by which it decides whether to try again. */
  fail(errors: readonly GraphQLError[], cause = errors[0]): never {
    const thrown = cause?.originalError ?? cause;
    this.failure = { thrown, errors };
    throw thrown as Error;
  }

  failed(thrown: unknown): ExecutionResult {
    const errors =
      this.failure && this.failure.thrown === thrown ? this.failure.errors : [locatedError(thrown, undefined)];
    return { errors: errors.map((error) => withCode(error, this.request.user)), data: null };
  }

  async close(): Promise<void> {
    await this.context?.session.close();
  }

  private sessionOptions(): TransactOptions {
    const { user, tenant, signal, onStatement } = this.request;
    // A missing user would mean trusted code.
    return { user: user ?? null, tenant, signal, onStatement, isolation: isolationOf(this.operation.operation) };
  }

  private enter(session: Session): ResolverContext {
    const { context, user = null, tenant = null, maxAnswerRows } = this.request;
    // Adding members to a spread copy takes the engine's slowest path.
    const own = { session, user, tenant, [ROW_BUDGET]: new RowBudget(maxAnswerRows) };
    return (this.context = Object.assign({}, context, own));
  }
}

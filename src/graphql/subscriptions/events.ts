import type { ExecutionResult } from 'graphql';
import type { AccessContext } from '../../model/access';
import { MemoryAccount } from '../../query/memory/account';
import type { Session } from '../../session/session';
import type { Sessions } from '../../session/sessions';
import type { ApiRequest } from '../api-types';
import type { ResolverContext } from '../context';
import { RESPONSE_BUDGET, ResponseBudget } from '../execution/response-budget';
import { withCode } from '../execution/errors';
import type { Executor } from '../execution/executor';
import type { Operation } from '../execution/operation';
import { traitsOfOperation } from '../execution/selection-traits';

export function callerOf({ user = null, tenant = null }: ApiRequest): AccessContext {
  return { user, tenant };
}

/** Executes a subscription's selection for each event. */
export class Events {
  private readonly accounts = new WeakMap<Session, MemoryAccount | undefined>();

  constructor(
    readonly sessions: Sessions,
    private readonly executor: Executor,
  ) {}

  /** Runs `work` in a new session, so that relations and rules are read as they are now. */
  async inSession<T>(
    request: ApiRequest,
    signal: AbortSignal | undefined,
    work: (session: Session) => Promise<T>,
  ): Promise<T> {
    const { onStatement, byteLimits } = request;
    const memory = byteLimits && new MemoryAccount(byteLimits);
    const session = this.sessions.open({
      ...callerOf(request),
      readOnly: true,
      signal,
      onStatement,
      memory,
    });
    this.accounts.set(session, memory);
    session.internal.watchEdits();
    try {
      return await work(session);
    } finally {
      memory?.close();
      await session.close();
    }
  }

  contextOf(request: ApiRequest, session: Session): ResolverContext {
    const budget = new ResponseBudget(request, this.accounts.get(session));
    const context = { ...request.context, ...callerOf(request), [RESPONSE_BUDGET]: budget };
    return { ...context, session };
  }

  async resolve(
    request: ApiRequest,
    operation: Operation,
    session: Session,
    event: unknown,
  ): Promise<ExecutionResult> {
    const context = this.contextOf(request, session);
    try {
      const result = await this.executor.run(request, operation, context, event);
      if (traitsOfOperation(operation).runsUsersCode) session.internal.assertNoLostEdits();
      ResponseBudget.of(context).admit(result.data);
      return result;
    } catch (error) {
      return { errors: [withCode(error, request.user)], data: null };
    }
  }
}

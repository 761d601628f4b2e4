import type { ExecutionResult } from 'graphql';
import type { AccessContext } from '../../model/access';
import type { Session } from '../../session/session';
import type { Sessions } from '../../session/sessions';
import type { ApiRequest } from '../api-types';
import type { ResolverContext } from '../context';
import { withCode } from '../execution/errors';
import type { Executor } from '../execution/executor';
import type { Operation } from '../execution/operation';
import { ROW_BUDGET, RowBudget } from '../execution/row-budget';

export function callerOf({ user = null, tenant = null }: ApiRequest): AccessContext {
  return { user, tenant };
}

/** Turns events into results. */
export class Events {
  constructor(
    readonly sessions: Sessions,
    private readonly executor: Executor,
  ) {}

  /** A session that has loaded nothing, so that relations and rules are as they are now. */
  async inSession<T>(
    request: ApiRequest,
    signal: AbortSignal | undefined,
    work: (session: Session) => Promise<T>,
  ): Promise<T> {
    const { onStatement } = request;
    const session = this.sessions.open({ ...callerOf(request), readOnly: true, signal, onStatement });
    try {
      return await work(session);
    } finally {
      await session.close();
    }
  }

  contextOf(request: ApiRequest, session: Session): ResolverContext {
    const context = { ...request.context, ...callerOf(request), [ROW_BUDGET]: new RowBudget(request.maxAnswerRows) };
    return { ...context, session };
  }

  async resolve(request: ApiRequest, operation: Operation, session: Session, event: unknown): Promise<ExecutionResult> {
    const context = this.contextOf(request, session);
    try {
      const result = await this.executor.run(request, operation, context, event);
      RowBudget.of(context).assertKept();
      return result;
    } catch (error) {
      return { errors: [withCode(error, request.user)], data: null };
    }
  }
}

import { StoreweaveError } from '../errors/storeweave-error';
import type { Statement } from '../query/reader';
import type { LiveContext, Workspace } from './workspace';

interface RawRequest {
  readonly store: string;
  readonly statement: unknown;
  readonly parameters: readonly unknown[];
  readonly bypassRules?: boolean;
}

export async function runRaw(workspace: Workspace, request: RawRequest): Promise<unknown> {
  if (!workspace.policy.trusted && request.bypassRules !== true) {
    const message = 'A raw statement skips the access rules. Pass { bypassRules: true } if that is meant.';
    throw new StoreweaveError('FORBIDDEN', message);
  }
  await workspace.sync();
  const result = await workspace.unit.raw(request.store, request.statement, request.parameters);
  // It may have changed any row.
  workspace.session.expire();
  return result;
}

export async function statementsDuring(context: LiveContext, work: () => unknown): Promise<Statement[]> {
  const { onStatement } = context;
  const sent: Statement[] = [];
  context.onStatement = (statement) => {
    sent.push(statement);
    onStatement?.(statement);
  };
  try {
    await work();
  } finally {
    context.onStatement = onStatement;
  }
  return sent;
}

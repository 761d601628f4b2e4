import { hasTransactions } from '../unit-state/open-transactions';
import { StoreweaveError } from '../errors/storeweave-error';
import type { Statement } from '../query/reader';
import type { LiveContext, SessionState } from './state';

interface RawRequest {
  readonly store: string;
  readonly statement: unknown;
  readonly parameters: readonly unknown[];
  readonly bypassRules?: boolean;
}

const WRITING_SQL = /^\s*(?:insert|update|delete|replace|merge|truncate)\b/i;

export async function runRaw(state: SessionState, request: RawRequest): Promise<unknown> {
  if (!state.policy.trusted && request.bypassRules !== true) {
    const message = 'A raw statement skips the access rules. Pass { bypassRules: true } if that is meant.';
    throw new StoreweaveError('FORBIDDEN', message);
  }
  if (wouldBeDropped(state, request)) state.assertWritable();
  await state.sync();
  const result = await state.unit.raw(request.store, request.statement, request.parameters);
  // It may have changed any row.
  state.session.expire();
  return result;
}

/** Whether this is plainly a write, for a transaction that is only ever rolled back or is being committed already. */
function wouldBeDropped(state: SessionState, { store, statement }: RawRequest): boolean {
  const { options, watched, isCommitting, ended, settings } = state;
  const isQuery = options.readOnly && watched && !options.isolation;
  if (ended || !(isQuery || isCommitting) || typeof statement !== 'string' || !WRITING_SQL.test(statement))
    return false;
  return hasTransactions(settings.coordinator.stores.named(store));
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

import { hasTransactions } from '../../unit-state/open-transactions';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { Statement } from '../../query/reader';
import type { LiveContext } from '../state/session-state';
import type { WritingParts } from './parts';

export interface RawRequest {
  readonly store: string;
  readonly statement: unknown;
  readonly parameters: readonly unknown[];
  readonly bypassRules?: boolean;
}

const WRITING_SQL = /^\s*(?:insert|update|delete|replace|merge|truncate)\b/i;

export async function runRaw(parts: WritingParts, request: RawRequest): Promise<unknown> {
  if (!parts.policy.trusted && request.bypassRules !== true) {
    const message =
      'A raw statement skips the access rules. Pass { bypassRules: true } if that is meant.';
    throw new StoreweaveError('FORBIDDEN', message);
  }
  if (wouldBeDropped(parts, request)) parts.state.assertWritable();
  await parts.autoFlush();
  const result = await parts.state.unit.raw(request.store, request.statement, request.parameters);
  // It may have changed any row.
  parts.identityMap.expireAll();
  parts.state.advanceEpoch();
  return result;
}

/** Whether the statement is plainly a write, in a transaction that will never commit it. */
function wouldBeDropped(
  { state, editWatcher }: WritingParts,
  { store, statement }: RawRequest,
): boolean {
  const { options, isCommitting, hasEnded, settings } = state;
  // The session of a GraphQL query, which is always rolled back.
  const isQuery = options.readOnly && editWatcher.isWatching && !options.isolation;
  if (hasEnded || !(isQuery || isCommitting)) return false;
  if (typeof statement !== 'string' || !WRITING_SQL.test(statement)) return false;
  return hasTransactions(settings.coordinator.stores.named(store));
}

export async function statementsDuring(
  context: LiveContext,
  work: () => unknown,
): Promise<Statement[]> {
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

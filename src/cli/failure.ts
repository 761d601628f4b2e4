import { inspect } from 'node:util';
import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import { hasCode, StoreweaveError } from '../errors/storeweave-error';
import { withoutPasswords } from '../server/observe/describe-error';

/** An error's message and what to do about it, or with `STOREWEAVE_DEBUG=1` its whole stack. */
export function explain(error: unknown): string {
  if (process.env.STOREWEAVE_DEBUG) return withoutPasswords(inspect(error, { depth: 4 }));
  return withoutPasswords(messageOf(error) + remedyFor(error));
}

function remedyFor(error: unknown): string {
  if (hasCode(error, 'STORE_UNAVAILABLE')) {
    const detail = error.cause === undefined ? '' : `\nIts driver said: ${messageOf(error.cause)}`;
    const remedy = error.message.endsWith('does not exist.')
      ? 'Check its URL, or have "storeweave migrate push" or "storeweave migrate up" create it.'
      : 'Check that the store is running, and that its URL and credentials are right.';
    return `${detail}\n${remedy}`;
  }
  if (error instanceof SetupError || error instanceof StoreweaveError) return '';
  return '\nRun again with STOREWEAVE_DEBUG=1 to see where this came from.';
}

export function fail(error: unknown): void {
  console.error(`Error: ${explain(error)}`);
  exit(1);
}

/**
 * Exits once the output is flushed, whatever connections or timers the user's code has left open.
 */
export function exit(code: number): void {
  process.exitCode = code;
  process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
}

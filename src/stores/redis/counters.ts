import type { CallContext } from '../../query/reader';
import type { CounterState, CounterStep } from '../key-counters';
import type { Connection } from './connection';
import { ADVANCE_KEYS } from './scripts/counting';

/** Resolves to `undefined` when the counter would overflow. */
export async function advanceCounter(
  connection: Connection,
  base: string,
  { floor, chosen, count, reset }: CounterStep,
  context: CallContext,
): Promise<CounterState | undefined> {
  const input = {
    reset: reset && true,
    floor: (reset?.last ?? floor)?.toString(),
    chosen: (reset?.chosen ?? chosen)?.toString(),
    count,
  };
  const reply = await connection.run<[string, string] | false>(ADVANCE_KEYS, base, input, context);
  return reply ? { last: BigInt(reply[0]), chosen: BigInt(reply[1]) } : undefined;
}

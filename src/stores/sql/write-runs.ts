import { keyId } from '../../model/values/identity';
import type { Write } from '../transaction';

/** The most updates or deletes in one statement. */
const LONGEST_RUN = 2000;

/** Splits writes, in order, into runs that one statement could make in any order. */
export function runsOf(writes: readonly Write[], joinsUpdates: boolean): Write[][] {
  const runs: Write[][] = [];
  let shape: string | undefined;
  let keys = new Set<string>();
  for (const write of writes) {
    const run = runs.at(-1);
    const own = write.kind === 'update' && !joinsUpdates ? undefined : shapeOf(write);
    const key =
      own !== undefined && write.kind === 'update' ? keyId(write.entity, write.key) : undefined;
    const fits = own !== undefined && own === shape && run?.[0]?.entity === write.entity;
    if (
      fits &&
      (write.kind === 'insert' || run.length < LONGEST_RUN) &&
      (key === undefined || !keys.has(key))
    ) {
      run.push(write);
    } else {
      runs.push([write]);
      if (keys.size > 0) keys = new Set();
    }
    shape = own;
    if (key !== undefined) keys.add(key);
  }
  return runs;
}

/**
 * Returns the same text for writes that differ only in their values, or `undefined` for a write
 * whose order among the others can matter.
 */
function shapeOf({ kind, entity, values, expected }: Write): string | undefined {
  if (kind === 'insert') return kind;
  const guarded = Object.keys(expected).filter((property) => expected[property] !== undefined);
  if (kind === 'delete') {
    return entity.referrers.length === 0 && guarded.length === 0 ? kind : undefined;
  }
  const changed = Object.keys(values).filter((property) => values[property] !== undefined);
  const takesValue = [entity.key, ...entity.uniques]
    .flat()
    .some(({ property }) => changed.includes(property));
  return takesValue || entity.ttl !== undefined ? undefined : JSON.stringify([changed, guarded]);
}

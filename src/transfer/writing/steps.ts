import { setImmediate } from 'node:timers/promises';
import { countedValue } from '../../model/counters';
import type { EntityModel, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import type { Reading, StoreQuery } from '../../query/reader';
import { drawFreeKeys } from '../../stores/free-keys';
import type { Transaction } from '../../stores/transaction';
import type { Job, Step } from './job';
import { checkedReferences } from './lookups';
import type { Staging } from './staging';

/**
 * The staged writes in an order that any store takes. A write that only closes a cycle has line 0.
 */
export async function* orderedSteps(
  job: Job,
  staging: Staging,
  size: number,
  transaction?: Transaction,
): AsyncGenerator<Step[]> {
  const nullableLinks = checkedReferences(job.entity)
    .flatMap(({ target, from }) => (target === job.entity ? from : []))
    .filter(({ nullable }) => nullable);
  const unlinked = Object.fromEntries(nullableLinks.map(({ property }) => [property, null]));
  for (let next = staging.next(size); next.length > 0; next = staging.next(size)) {
    // An embedded store may never yield to the event loop, and Ctrl-C would then go unnoticed.
    await setImmediate();
    job.options.signal?.throwIfAborted();
    await assignKeys(
      job,
      next.map(({ step }) => step),
      transaction,
    );
    yield next.map(({ step, inCycle }) => {
      if (!inCycle || nullableLinks.length === 0) return step;
      const after = { ...step.after, ...unlinked };
      staging.push('later', [{ line: 0, before: after, after: step.after }]);
      return { ...step, after };
    });
  }
  for (
    let later = staging.pop('later', size);
    later.length > 0;
    later = staging.pop('later', size)
  ) {
    yield later;
  }
}

export async function assignKeys(
  { data, entity, reader }: Job,
  steps: readonly Step[],
  transaction?: Transaction,
): Promise<void> {
  const { counter } = reader;
  const keyless = counter
    ? steps.map(({ after }) => after).filter((row) => (row[counter.property] ?? null) === null)
    : [];
  if (!counter || keyless.length === 0) return;
  const { store } = data.stores.of(entity);
  // On a database server the transaction is busy with the bulk load, so reads go around it. An
  // embedded store has only one writing connection, so they go through it.
  const read = (query: StoreQuery): Reading =>
    ((store.embedded ? transaction : undefined) ?? store).read(query, {});
  const keys = await drawFreeKeys(
    { store, context: {}, transaction, read },
    entity,
    keyless.length,
  );
  keyless.forEach((row, index) => {
    row[counter.property] = countedValue(counter, keys[index] as bigint);
  });
}

export function changesBetween({ columns }: EntityModel, before: Row, after: Row): Row {
  const changed = columns.filter(
    (column) => !sameValue(column, before[column.property], after[column.property]),
  );
  return Object.fromEntries(changed.map(({ property }) => [property, after[property]]));
}

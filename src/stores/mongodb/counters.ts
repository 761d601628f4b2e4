import { type Document, Long } from 'mongodb';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { withKeys, type CounterResult, type CounterState, type CounterStep } from '../key-counters';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { FORMAT, pathOf } from './document';

export const COUNTERS = 'storeweave_counters';

export async function advanceCounter(
  connection: Connection,
  entity: EntityModel,
  step: CounterStep,
  context: CallContext,
): Promise<CounterResult> {
  const path = pathOf(
    entity.key.find((column) => column.generated) ?? (entity.key[0] as ColumnModel),
  );
  const top = [
    { $sort: { [path]: -1 } },
    { $limit: 1 },
    { $project: { highest: { $toLong: `$${path}` } } },
  ];
  const [stored] =
    step.floor === undefined ? await documentsOf(connection, entity.table, top, context) : [];
  const state = await update(
    connection,
    entity.table,
    step,
    (stored?.highest as bigint | null) ?? 0n,
    context,
  );
  return withKeys(entity, state, step.count);
}

/** Copies a counter to its collection's new name. It is safe to repeat. */
export async function copyCounter(connection: Connection, from: string, to: string): Promise<void> {
  const { last, chosen } = await update(connection, from, {}, 0n, {});
  await update(connection, to, { floor: last, chosen }, 0n, {});
}

/** Does what `stateAfter` does, in one atomic update. */
async function update(
  connection: Connection,
  table: string,
  { floor = 0n, chosen = 0n, count = 0, reset }: CounterStep,
  stored: bigint,
  context: CallContext,
): Promise<CounterState> {
  const long = (key: bigint): Long => Long.fromBigInt(key);
  const followed = { $cond: [{ $gt: ['$chosen', '$last'] }, Long.ZERO, long(stored)] };
  const fields = reset
    ? { last: long(reset.last), chosen: long(reset.chosen) }
    : {
        last: { $add: [{ $max: ['$last', followed, long(floor), Long.ZERO] }, count] },
        ...(chosen > 0n && { chosen: { $max: ['$chosen', long(chosen)] } }),
      };
  const send = (): Promise<Document | null> =>
    connection.db
      .collection<{ _id: string }>(COUNTERS)
      .findOneAndUpdate({ _id: table }, [{ $set: { format: FORMAT, ...fields } }], {
        upsert: true,
        returnDocument: 'after',
      });
  const counter = await connection.send(`${COUNTERS}.findAndModify()`, context, send);
  return {
    last: BigInt(counter?.last as bigint),
    chosen: BigInt((counter?.chosen as bigint | undefined) ?? 0),
  };
}

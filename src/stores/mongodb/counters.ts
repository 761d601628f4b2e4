import { type Document, Long } from 'mongodb';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { FORMAT, pathOf } from './document';

export const COUNTERS = 'storeweave_counters';

export async function nextKeys(
  connection: Connection,
  entity: EntityModel,
  count: number,
  context: CallContext,
): Promise<bigint[]> {
  const path = pathOf(entity.key.find((column) => column.generated) ?? (entity.key[0] as ColumnModel));
  const top = [{ $sort: { [path]: -1 } }, { $limit: 1 }, { $project: { highest: { $toLong: `$${path}` } } }];
  const [stored] = await documentsOf(connection, entity.table, top, context);
  const last = await advance(connection, entity.table, (stored?.highest as bigint | null) ?? 0n, count, context);
  return Array.from({ length: count }, (_, at) => last - BigInt(count - 1 - at));
}

/** Raises a table's counter to at least `floor`, adds `count`, and gives the result. */
export async function advance(
  connection: Connection,
  table: string,
  floor: bigint,
  count: number,
  context: CallContext,
): Promise<bigint> {
  const last = { $add: [{ $max: ['$last', Long.fromBigInt(floor), Long.ZERO] }, count] };
  const update = (): Promise<Document | null> =>
    connection.db
      .collection<{ _id: string }>(COUNTERS)
      .findOneAndUpdate({ _id: table }, [{ $set: { format: FORMAT, last } }], {
        upsert: true,
        returnDocument: 'after',
      });
  const counter = await connection.send(`${COUNTERS}.findAndModify()`, context, update);
  return BigInt(counter?.last as bigint);
}

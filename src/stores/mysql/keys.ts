import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { assertKeyFits } from '../sql/counted-keys';
import type { SqlStatement } from '../sql/runner';
import { generatedColumn } from '../sql/sql-store';
import type { MysqlDatabase } from './database';
import { qualified, quote } from './literals';
import { ensureTable, KEYS } from './own-tables';

/**
 * Moves a counter past `floor`, every stored key and the table's own AUTO_INCREMENT, then on by `count`. Resolves to
 * where it ends. It commits by itself, so it waits for no transaction.
 */
export async function advanceCounter(
  database: MysqlDatabase,
  entity: EntityModel,
  floor: bigint,
  count: number,
  context: CallContext,
): Promise<bigint> {
  await ensureTable(database, KEYS);
  const column = generatedColumn(entity);
  const table = qualified({ name: entity.table, schema: entity.schema });
  const counted = 'SELECT auto_increment - 1 FROM information_schema.tables WHERE table_schema = ? AND table_name = ?';
  const statements: SqlStatement[] = [
    {
      text: `SELECT greatest(?, coalesce(max(${quote(column.name)}), 0), coalesce((${counted}), 0)) FROM ${table} INTO @storeweave_floor`,
      values: [floor > 0n ? floor : 0n, entity.schema ?? database.location.database, entity.table],
      entity,
    },
    {
      text:
        `INSERT INTO ${KEYS} (name, highest) VALUES (?, LAST_INSERT_ID(@storeweave_floor + ?)) ` +
        'ON DUPLICATE KEY UPDATE highest = LAST_INSERT_ID(greatest(highest, @storeweave_floor) + ?)',
      values: [table, count, count],
      entity,
    },
    { text: 'SELECT LAST_INSERT_ID()' },
  ];
  const highest = BigInt((await database.run(statements, context))[2]?.rows[0]?.[0] as string);
  assertKeyFits(column, highest);
  return highest;
}

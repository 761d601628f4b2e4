import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { withKeys, type CounterResult, type CounterStep } from '../key-counters';
import { chosenRowName } from '../sql/counter-rows';
import type { SqlStatement } from '../sql/runner';
import { generatedColumn } from '../sql/sql-store';
import type { TableName } from '../structure';
import type { MysqlDatabase } from './database';
import { literal, qualified, quote } from './literals';
import { ensureTable, KEYS } from './own-tables';

const AUTO_INCREMENT =
  'SELECT auto_increment - 1 FROM information_schema.tables WHERE table_schema = ? AND table_name = ?';
const SET_ROW = `INSERT INTO ${KEYS} (name, highest) VALUES`;

/**
 * Advances a key counter in one auto-committed round trip, so it waits for no transaction. The
 * table's AUTO_INCREMENT value counts as a stored key. It is read before the highest chosen key,
 * because a caller records its chosen key before the insert that raises AUTO_INCREMENT.
 */
export async function advanceCounter(
  database: MysqlDatabase,
  entity: EntityModel,
  step: CounterStep,
  context: CallContext,
): Promise<CounterResult> {
  await ensureTable(database, KEYS);
  const column = quote(generatedColumn(entity).name);
  const table = qualified({ name: entity.table, schema: entity.schema });
  const statements: SqlStatement[] = [
    {
      text: `SELECT greatest(0, coalesce(max(${column}), 0), coalesce((${AUTO_INCREMENT}), 0)) FROM ${table} INTO @storeweave_stored`,
      values: [entity.schema ?? database.location.database, entity.table],
      entity,
    },
    {
      text: `SELECT coalesce(max(highest), 0) FROM ${KEYS} WHERE name = ? INTO @storeweave_chosen`,
      values: [chosenRowName(table)],
    },
    ...writesOf(table, step).map((statement) => ({ ...statement, entity })),
    { text: 'SELECT CAST(LAST_INSERT_ID() AS CHAR), CAST(@storeweave_chosen AS CHAR)' },
  ];
  const [last, chosen] = (await database.run(statements, context)).at(-1)?.rows[0] as [
    string,
    string,
  ];
  return withKeys(entity, { last: BigInt(last), chosen: BigInt(chosen) }, step.count);
}

/** Returns the names of a table's rows in the counters table, as SQL literals. */
export function counterRowsOf(table: TableName): string[] {
  return [qualified(table), chosenRowName(qualified(table))].map((name) => literal(name));
}

/** Returns the writes for a step, which leave the counter's new value in `LAST_INSERT_ID()`. */
function writesOf(
  table: string,
  { floor = 0n, chosen, count = 0, reset }: CounterStep,
): SqlStatement[] {
  if (reset) {
    // A reset cannot lower AUTO_INCREMENT, so the chosen key is raised to stop the counter
    // following it.
    const replace = 'ON DUPLICATE KEY UPDATE highest = VALUES(highest)';
    return [
      {
        text: `${SET_ROW} (?, greatest(?, @storeweave_stored)) ${replace}`,
        values: [chosenRowName(table), reset.chosen],
      },
      { text: `${SET_ROW} (?, LAST_INSERT_ID(?)) ${replace}`, values: [table, reset.last] },
    ];
  }
  const advance = {
    text:
      `${SET_ROW} (?, LAST_INSERT_ID(greatest(?, @storeweave_stored) + ?)) ON DUPLICATE KEY UPDATE highest = ` +
      'LAST_INSERT_ID(greatest(highest, ?, if(@storeweave_chosen > highest, 0, @storeweave_stored)) + ?)',
    values: [table, floor, count, floor, count],
  };
  if (chosen === undefined) return [advance];
  const text = `${SET_ROW} (?, ?) ON DUPLICATE KEY UPDATE highest = greatest(highest, ?)`;
  return [advance, { text, values: [chosenRowName(table), chosen, chosen] }];
}

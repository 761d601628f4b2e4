import type { EntityModel } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import { stateAfter, withKeys, type CounterResult, type CounterStep } from '../../key-counters';
import { chosenRowName } from '../counter-rows';
import { singleQuoted } from '../dialect';
import { Parameters } from '../parameters';
import type { SqlStatement } from '../runner';
import { generatedColumn } from '../sql-store';
import type { WriteSession } from './embedded-database';

/** The highest key that each table has been given. */
export const KEYS_TABLE = 'storeweave_keys';

export async function advanceCounter(
  session: WriteSession,
  entity: EntityModel,
  step: CounterStep,
  context: CallContext,
): Promise<CounterResult> {
  if (!(await session.hasTable(KEYS_TABLE))) {
    await session.run(
      [
        {
          text: `CREATE TABLE ${KEYS_TABLE} (name TEXT NOT NULL PRIMARY KEY, highest BIGINT NOT NULL)`,
        },
      ],
      {},
    );
  }
  const dialect = session.dialect();
  const table = dialect.table({ name: entity.table, schema: entity.schema });
  const valueOf = (name: string): string =>
    `(SELECT highest FROM ${KEYS_TABLE} WHERE name = ${singleQuoted(name)})`;
  const text =
    `SELECT ${valueOf(table)}, ${valueOf(chosenRowName(table))}, ` +
    `(SELECT max(${dialect.quote(generatedColumn(entity).name)}) FROM ${table})`;
  const [found] = await session.run([{ text, entity }], {});
  const [last = 0n, chosen = 0n, stored = 0n] = (found?.rows[0] ?? []).map((value) =>
    BigInt((value as bigint | null) ?? 0),
  );
  const result = withKeys(entity, stateAfter({ last, chosen }, step, stored), step.count);
  const upsert = (name: string, highest: bigint): SqlStatement => {
    const parameters = new Parameters(dialect);
    return parameters.finish(
      `INSERT INTO ${KEYS_TABLE} (name, highest) VALUES (${parameters.add(name)}, ${parameters.add(highest)}) ` +
        'ON CONFLICT (name) DO UPDATE SET highest = excluded.highest',
    );
  };
  const statements = [upsert(table, result.last)];
  if (result.chosen !== chosen) statements.push(upsert(chosenRowName(table), result.chosen));
  await session.run(statements, context);
  return result;
}

/**
 * Moves a renamed table's counter to `to`, or without `to`, deletes it. Both names must be quoted.
 */
export async function moveCounter(session: WriteSession, from: string, to?: string): Promise<void> {
  if (from === to || !(await session.hasTable(KEYS_TABLE))) return;
  const statements: SqlStatement[] = [];
  for (const rowOf of [(table: string): string => table, chosenRowName]) {
    const [source, target] = [from, to ?? from].map((table) => singleQuoted(rowOf(table)));
    statements.push({ text: `DELETE FROM ${KEYS_TABLE} WHERE name = ${target}` });
    if (to) {
      statements.push({ text: `UPDATE ${KEYS_TABLE} SET name = ${target} WHERE name = ${source}` });
    }
  }
  await session.run(statements, {});
}

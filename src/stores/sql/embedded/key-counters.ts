import type { EntityModel } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import { assertKeyFits } from '../counted-keys';
import { singleQuoted } from '../dialect';
import { Parameters } from '../parameters';
import { generatedColumn } from '../sql-store';
import type { WriteSession } from './embedded-database';

/** The highest key that each table has been given. */
export const KEYS_TABLE = 'storeweave_keys';

/** Moves a counter past `floor` and every stored key, then on by `count`. Resolves to where it ends. */
export async function advanceCounter(
  session: WriteSession,
  entity: EntityModel,
  floor: bigint,
  count: number,
  context: CallContext,
): Promise<bigint> {
  if (!(await session.hasTable(KEYS_TABLE))) {
    await session.run(
      [{ text: `CREATE TABLE ${KEYS_TABLE} (name TEXT NOT NULL PRIMARY KEY, highest BIGINT NOT NULL)` }],
      {},
    );
  }
  const dialect = session.dialect();
  const column = generatedColumn(entity);
  const table = dialect.table({ name: entity.table, schema: entity.schema });
  const text =
    `SELECT (SELECT highest FROM ${KEYS_TABLE} WHERE name = ${singleQuoted(table)}), ` +
    `(SELECT max(${dialect.quote(column.name)}) FROM ${table})`;
  const [result] = await session.run([{ text, entity }], {});
  const known = (result?.rows[0] ?? []).map((value) => BigInt((value as bigint | null) ?? 0));
  const highest = [...known, floor].reduce((left, right) => (left > right ? left : right)) + BigInt(count);
  assertKeyFits(column, highest);
  const parameters = new Parameters(dialect);
  const upsert =
    `INSERT INTO ${KEYS_TABLE} (name, highest) VALUES (${parameters.add(table)}, ${parameters.add(highest)}) ` +
    'ON CONFLICT (name) DO UPDATE SET highest = excluded.highest';
  await session.run([parameters.finish(upsert)], context);
  return highest;
}

/** Takes a table's counter along when it is renamed, or forgets it when there is no `to`. Names are quoted. */
export async function moveCounter(session: WriteSession, from: string, to?: string): Promise<void> {
  if (from === to || !(await session.hasTable(KEYS_TABLE))) return;
  const texts = [`DELETE FROM ${KEYS_TABLE} WHERE name = ${singleQuoted(to ?? from)}`];
  if (to) texts.push(`UPDATE ${KEYS_TABLE} SET name = ${singleQuoted(to)} WHERE name = ${singleQuoted(from)}`);
  await session.run(
    texts.map((text) => ({ text })),
    {},
  );
}

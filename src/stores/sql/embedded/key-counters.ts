import { StoreweaveError } from '../../../errors/storeweave-error';
import type { EntityModel } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import { singleQuoted } from '../dialect';
import { Parameters } from '../parameters';
import { generatedColumn } from '../sql-store';
import type { WriteSession } from './embedded-database';

/** The highest key that each table has been given. */
export const KEYS_TABLE = 'storeweave_keys';

const LARGEST = { int: 2n ** 31n - 1n, bigint: 2n ** 63n - 1n };

export function counterName({ schema, table }: { schema?: string; table: string }, session: WriteSession): string {
  return session.dialect().table({ name: table, schema });
}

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
  const table = counterName(entity, session);
  const text =
    `SELECT (SELECT highest FROM ${KEYS_TABLE} WHERE name = ${singleQuoted(table)}), ` +
    `(SELECT max(${dialect.quote(column.name)}) FROM ${table})`;
  const [result] = await session.run([{ text, entity }], {});
  const known = (result?.rows[0] ?? []).map((value) => BigInt((value as bigint | null) ?? 0));
  const highest = [...known, floor].reduce((left, right) => (left > right ? left : right)) + BigInt(count);
  if (highest > LARGEST[column.type as 'int']) {
    throw new StoreweaveError('LIMIT_EXCEEDED', `${entity.name}.${column.property} has run out of keys.`, {
      entity: entity.name,
      field: column.property,
    });
  }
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

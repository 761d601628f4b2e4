import { createHash } from 'node:crypto';
import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { doubleQuoted, memoized, type SqlDialect } from '../sql/dialect';
import { rowsOf } from '../sql/runner';
import { generatedColumn } from '../sql/sql-store';
import { conflict } from '../store-errors';
import { tableOf } from './catalog';
import type { PostgresDatabase } from './database';
import { SharedDraws } from './shared-draws';
import { qualified } from './types';

/** The first half of Storeweave's advisory lock numbers. */
export const LOCK_SPACE = 0x73_77_76_31;
const ATTEMPTS = 5;

/** The sequence that the column owns, or else the one that its default draws from, or else one made earlier. */
const FIND_SEQUENCE = `SELECT coalesce(pg_get_serial_sequence($1, $2), (
  SELECT s.oid::regclass::text FROM pg_attribute a
  JOIN pg_attrdef f ON f.adrelid = a.attrelid AND f.adnum = a.attnum
  JOIN pg_depend d ON d.classid = 'pg_attrdef'::regclass AND d.objid = f.oid AND d.refclassid = 'pg_class'::regclass
  JOIN pg_class s ON s.oid = d.refobjid AND s.relkind = 'S'
  WHERE a.attrelid = to_regclass($1) AND a.attname = $2 LIMIT 1), to_regclass($3)::text)`;

/**
 * Generated keys, from each column's own sequence. Moving a sequence is a read and then a write, which a draw in between
 * would turn into a step back. So draws share an advisory lock that a move takes alone, each for one round trip.
 */
export class Sequences {
  private readonly names = memoized<SqlDialect, WeakMap<EntityModel, string>>(() => new WeakMap());
  private readonly draws = new SharedDraws((entity, count, context) => this.draw(entity, count, context));

  constructor(private readonly database: PostgresDatabase) {}

  next(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    return count === 0 ? Promise.resolve([]) : this.draws.next(entity, count, context);
  }

  private async draw(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    const sequence = await this.sequenceOf(entity);
    const stored = `SELECT max(${doubleQuoted(generatedColumn(entity).name)}) FROM ${tableOf(entity)}`;
    const draw = {
      // A count that the planner could see would have it plan the statement anew each time.
      text: `SELECT nextval($1::regclass), (${stored}) FROM ${lockCall('pg_advisory_xact_lock_shared')}, generate_series(1, (SELECT $2::int))`,
      values: [sequence, count],
      entity,
    };
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const [result] = await this.database.run([draw], context);
      const rows = (result?.rows ?? []) as [string, string | null][];
      const keys = rows.map(([key]) => BigInt(key));
      const highest = rows[0]?.[1] ?? null;
      if (highest === null || BigInt(highest) < (keys[0] as bigint)) return keys;
      // Rows were written past the sequence, by a restore or another program.
      await this.skip(entity, BigInt(highest), context);
    }
    throw conflict(entity);
  }

  async skip(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    const sequence = await this.sequenceOf(entity);
    const text = `SELECT setval($1::regclass, $2::int8) FROM ${sequence} WHERE last_value <= $2::int8`;
    await this.database.run(
      [
        { text: `SELECT ${lockCall('pg_advisory_xact_lock')}`, values: [sequence] },
        { text, values: [sequence, highest], entity },
      ],
      context,
    );
  }

  private async sequenceOf(entity: EntityModel): Promise<string> {
    const names = this.names(await this.database.dialect());
    const name = names.get(entity) ?? (await this.find(entity));
    names.set(entity, name);
    return name;
  }

  private async find(entity: EntityModel): Promise<string> {
    const [table, column] = [tableOf(entity), generatedColumn(entity).name];
    const digest = createHash('sha256').update(`${entity.table}\0${column}`).digest('hex').slice(0, 16);
    const own = qualified({ name: `storeweave_keys_${digest}`, schema: entity.schema });
    const [found] = (await rowsOf(this.database, { text: FIND_SEQUENCE, values: [table, column, own], entity })).flat();
    if (typeof found === 'string') return found;
    await this.database.run(
      [
        { text: `SELECT pg_advisory_xact_lock(${LOCK_SPACE}, 0)` },
        { text: `CREATE SEQUENCE IF NOT EXISTS ${own}`, once: true },
      ],
      {},
    );
    return own;
  }
}

/** Locks the sequence that `$1` names. In a `FROM`, it does so before any row is made. */
function lockCall(take: string): string {
  return `${take}(${LOCK_SPACE}, $1::regclass::oid::int4)`;
}

import { createHash } from 'node:crypto';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { groupBy } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import { doubleQuoted, memoized, type SqlDialect } from '../sql/dialect';
import { rowsOf, type SqlResult, type SqlStatement } from '../sql/runner';
import { generatedColumn } from '../sql/sql-store';
import { SharedTrips } from '../shared-trips';
import { conflict } from '../store-errors';
import { tableOf } from './catalog';
import type { PostgresDatabase } from './database';

import { qualified } from './types';

/** The first half of Storeweave's advisory lock numbers. */
export const LOCK_SPACE = 0x73_77_76_31;
const ATTEMPTS = 5;
const MOST_SHARED_KEYS = 10_000;

interface Draw {
  readonly entity: EntityModel;
  readonly count: number;
  readonly sequence: string;
}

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
 * No key is kept for later, so they rise across processes and leave no gaps.
 */
export class Sequences {
  private readonly names = memoized<SqlDialect, WeakMap<EntityModel, string>>(() => new WeakMap());
  private readonly trips = new SharedTrips((draws: Draw[], context) => this.drawTogether(draws, context), {
    most: MOST_SHARED_KEYS,
    weigh: ({ count }) => count,
  });

  constructor(private readonly database: PostgresDatabase) {}

  async next(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    if (count === 0) return [];
    return this.trips.join(undefined, { entity, count, sequence: await this.sequenceOf(entity) }, context);
  }

  private async drawTogether(draws: readonly Draw[], context: CallContext): Promise<Promise<bigint[]>[]> {
    const totals = [...groupBy(draws, ({ entity }) => entity).values()].map((group): Draw => ({
      ...(group[0] as Draw),
      count: group.reduce((sum, { count }) => sum + count, 0),
    }));
    const results = await this.database.run(totals.map(drawStatement), context).catch((error: unknown) => {
      // Each table then tries by itself, and gets only its own error.
      if (totals.length > 1 && !hasCode(error, 'STORE_UNAVAILABLE')) return [];
      throw error;
    });
    const drawn = new Map(totals.map((total, index) => [total.entity, this.keysOf(total, context, results[index])]));
    return draws.map(async ({ entity, count }) => (await (drawn.get(entity) as Promise<bigint[]>)).splice(0, count));
  }

  private async keysOf(draw: Draw, context: CallContext, first?: SqlResult): Promise<bigint[]> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const answer = attempt === 0 && first ? first.rows : await rowsOf(this.database, drawStatement(draw), context);
      const [drawn, highest] = answer[0] as [string, string | null];
      const keys = drawn.split(' ').map(BigInt);
      if (highest === null || BigInt(highest) < (keys[0] as bigint)) return keys;
      // Rows were written past the sequence, by a restore or another program.
      await this.skip(draw.entity, BigInt(highest), context);
    }
    throw conflict(draw.entity);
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

const drawText = memoized((entity: EntityModel) => {
  const stored = `SELECT max(${doubleQuoted(generatedColumn(entity).name)}) FROM ${tableOf(entity)}`;
  // A count that the planner could see would have it plan the statement anew each time.
  return `SELECT string_agg(nextval($1::regclass)::text, ' '), (${stored}) FROM ${lockCall('pg_advisory_xact_lock_shared')}, generate_series(1, (SELECT $2::int))`;
});

function drawStatement({ entity, count, sequence }: Draw): SqlStatement {
  return { text: drawText(entity), values: [sequence, count], entity };
}

/** Locks the sequence that `$1` names. In a `FROM`, it does so before any row is made. */
function lockCall(take: string): string {
  return `${take}(${LOCK_SPACE}, $1::regclass::oid::int4)`;
}

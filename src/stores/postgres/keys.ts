import { createHash } from 'node:crypto';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { groupBy } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import {
  highestOf,
  largestKeyOf,
  type CounterResult,
  type CounterState,
  type CounterStep,
} from '../key-counters';
import { doubleQuoted, memoized, type SqlDialect } from '../sql/dialect';
import { rowsOf, type SqlResult, type SqlStatement } from '../sql/runner';
import { generatedColumn } from '../sql/sql-store';
import { RequestBatcher } from '../request-batcher';
import { conflict } from '../store-errors';
import { tableOf } from './catalog';
import type { PostgresDatabase } from './database';
import { qualified } from './types';

/** The first half of Storeweave's advisory lock numbers. */
export const LOCK_SPACE = 0x73_77_76_31;
const ATTEMPTS = 5;
const MAX_BATCHED_KEYS = 10_000;

interface Draw {
  readonly entity: EntityModel;
  readonly count: number;
  readonly sequence: string;
}

/**
 * The sequence that the column owns, or else the one that its default draws from, or else one made
 * earlier.
 */
const FIND_SEQUENCE = `SELECT coalesce(pg_get_serial_sequence($1, $2), (
  SELECT s.oid::regclass::text FROM pg_attribute a
  JOIN pg_attrdef f ON f.adrelid = a.attrelid AND f.adnum = a.attnum
  JOIN pg_depend d ON d.classid = 'pg_attrdef'::regclass AND d.objid = f.oid AND d.refclassid = 'pg_class'::regclass
  JOIN pg_class s ON s.oid = d.refobjid AND s.relkind = 'S'
  WHERE a.attrelid = to_regclass($1) AND a.attname = $2 LIMIT 1), to_regclass($3)::text)`;

/**
 * Returns SQL for whether keys that callers chose may be ahead of a sequence, given its marker's
 * name and the table's schema. A role that cannot create the marker must assume that they may.
 */
const hasChosen = (marker: string, schema: string): string =>
  `(EXISTS (SELECT FROM pg_class WHERE relname = ${marker}::name) ` +
  `OR has_schema_privilege(coalesce(${schema}::text, current_schema()), 'CREATE') IS NOT TRUE)`;

/**
 * Generates keys from each column's own sequence. Moving a sequence is a read followed by a write,
 * so a draw between the two would make it go backwards. Draws therefore take a shared advisory lock
 * and moves an exclusive one, each for one round trip. Keys are not cached, so they rise across
 * servers without gaps. A sequence that must not follow the stored keys is marked by creating a
 * second, unused sequence, because a sequence has no room for a flag and its table may belong to
 * another program.
 */
export class Sequences {
  private readonly names = memoized<SqlDialect, WeakMap<EntityModel, string>>(() => new WeakMap());
  /** Sequences that are known to be marked. A marker is never removed. */
  private readonly marked = new Set<string>();
  private readonly batcher = new RequestBatcher(
    (draws: Draw[], context) => this.drawBatch(draws, context),
    {
      maxWeight: MAX_BATCHED_KEYS,
      weigh: ({ count }) => count,
    },
  );

  constructor(private readonly database: PostgresDatabase) {}

  async advance(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    const { count, floor, chosen, reset } = step;
    const sequence = await this.sequenceOf(entity);
    if (count) return this.batcher.join(undefined, { entity, count, sequence }, context);
    if (floor !== undefined) await this.skip(entity, floor, context);
    const state = reset ?? (await this.follow(entity, context));
    const isAhead = (reset?.chosen ?? chosen ?? 0n) > state.last;
    if (isAhead && !this.marked.has(sequence)) await this.mark(entity, sequence);
    if (reset) {
      const text = 'SELECT setval($1::regclass, greatest($2::int8, 1), $2::int8 > 0)';
      await this.runExclusively(
        sequence,
        { text, values: [sequence, reset.last], entity },
        context,
      );
    }
    return { ...state, keys: [] };
  }

  private async drawBatch(
    draws: readonly Draw[],
    context: CallContext,
  ): Promise<Promise<CounterResult>[]> {
    const totals = [...groupBy(draws, ({ entity }) => entity).values()].map((group): Draw => ({
      ...(group[0] as Draw),
      count: group.reduce((sum, { count }) => sum + count, 0),
    }));
    const results = await this.database
      .run(totals.map(drawStatement), context)
      .catch((error: unknown) => {
        // Each table is then retried separately, so that it gets only its own error.
        if (totals.length > 1 && !hasCode(error, 'STORE_UNAVAILABLE')) return [];
        throw error;
      });
    const drawn = new Map(
      totals.map((total, index) => [total.entity, this.keysOf(total, context, results[index])]),
    );
    return draws.map(async ({ entity, count }) => {
      const { keys, chosen } = await (drawn.get(entity) as Promise<CounterResult>);
      const own = keys.splice(0, count);
      return { keys: own, last: own.at(-1) as bigint, chosen };
    });
  }

  private async keysOf(
    draw: Draw,
    context: CallContext,
    first?: SqlResult,
  ): Promise<CounterResult> {
    const { entity, sequence } = draw;
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const response =
        attempt === 0 && first
          ? first.rows
          : await rowsOf(this.database, drawStatement(draw), context);
      const [drawn, stored] = response[0] as [string, string | null];
      const keys = drawn.split(' ').map(BigInt);
      const highest = BigInt(stored ?? 0);
      const last = keys.at(-1) as bigint;
      if (stored === null || highest < (keys[0] as bigint)) return { keys, last, chosen: 0n };
      if (!this.marked.has(sequence)) await this.follow(entity, context);
      if (this.marked.has(sequence)) return { keys, last, chosen: highest };
    }
    throw conflict(entity);
  }

  /**
   * Moves an unmarked sequence past rows that a restore or another program wrote, and returns its
   * state.
   */
  private async follow(entity: EntityModel, context: CallContext): Promise<CounterState> {
    const sequence = await this.sequenceOf(entity);
    const text = `SELECT (last_value - (NOT is_called)::int)::text, (${highestStored(entity)})::text, ${hasChosen('$1', '$2')}::int::text FROM ${sequence}`;
    const values = [markerOf(sequence), entity.schema ?? null];
    const [row = []] = await rowsOf(this.database, { text, values, entity }, context);
    const [last = 0n, stored = 0n, isMarked] = row.map((value) =>
      BigInt((value as string | null) ?? 0),
    );
    if (isMarked) {
      this.marked.add(sequence);
      return { last, chosen: entity.shard ? largestKeyOf(entity) : stored };
    }
    if (stored > last) await this.skip(entity, stored, context);
    return { last: highestOf(last, stored), chosen: 0n };
  }

  async skip(entity: EntityModel, highest: bigint, context: CallContext): Promise<void> {
    const sequence = await this.sequenceOf(entity);
    const text = `SELECT setval($1::regclass, $2::int8) FROM ${sequence} WHERE last_value <= $2::int8`;
    await this.runExclusively(sequence, { text, values: [sequence, highest], entity }, context);
  }

  private async runExclusively(
    sequence: string,
    statement: SqlStatement,
    context: CallContext,
  ): Promise<void> {
    const lock = { text: `SELECT ${lockCall('pg_advisory_xact_lock')}`, values: [sequence] };
    await this.database.run([lock, statement], context);
  }

  private async mark(entity: EntityModel, sequence: string): Promise<void> {
    const values = [markerOf(sequence), entity.schema ?? null];
    const needless = await rowsOf(
      this.database,
      { text: `SELECT 1 WHERE ${hasChosen('$1', '$2')}`, values },
      {},
    );
    if (needless.length === 0) {
      await this.create(qualified({ name: markerOf(sequence), schema: entity.schema }));
    }
    this.marked.add(sequence);
  }

  private async create(sequence: string): Promise<void> {
    await this.database.run(
      [
        { text: `SELECT pg_advisory_xact_lock(${LOCK_SPACE}, 0)` },
        { text: `CREATE SEQUENCE IF NOT EXISTS ${sequence}`, once: true },
      ],
      {},
    );
  }

  private async sequenceOf(entity: EntityModel): Promise<string> {
    const names = this.names(await this.database.dialect());
    const name = names.get(entity) ?? (await this.find(entity));
    names.set(entity, name);
    return name;
  }

  private async find(entity: EntityModel): Promise<string> {
    const table = tableOf(entity);
    const column = generatedColumn(entity).name;
    const own = qualified({
      name: `storeweave_keys_${digestOf(`${entity.table}\0${column}`)}`,
      schema: entity.schema,
    });
    const [found] = (
      await rowsOf(this.database, { text: FIND_SEQUENCE, values: [table, column, own], entity })
    ).flat();
    if (typeof found === 'string') return found;
    await this.create(own);
    return own;
  }
}

function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/**
 * Returns the name of a sequence's marker. It derives from the sequence's unqualified name, which
 * stays the same when the table is renamed or restored.
 */
function markerOf(sequence: string): string {
  const [name] = /("([^"]|"")*"|[^."]+)$/.exec(sequence) as RegExpExecArray;
  return `storeweave_chosen_${digestOf(name.replaceAll('"', ''))}`;
}

function highestStored(entity: EntityModel): string {
  return `SELECT max(${doubleQuoted(generatedColumn(entity).name)}) FROM ${tableOf(entity)}`;
}

const drawText = memoized((entity: EntityModel) => {
  // The rows of shards are not in this table, so any key may be taken once the sequence is marked.
  const stored = entity.shard
    ? `CASE WHEN ${hasChosen('$3', '$4')} THEN ${largestKeyOf(entity)} ELSE (${highestStored(entity)}) END`
    : highestStored(entity);
  // The subquery hides the count from the planner, which would otherwise replan for each value.
  return `SELECT string_agg(nextval($1::regclass)::text, ' '), (${stored}) FROM ${lockCall('pg_advisory_xact_lock_shared')}, generate_series(1, (SELECT $2::int))`;
});

function drawStatement({ entity, count, sequence }: Draw): SqlStatement {
  const marker = entity.shard ? [markerOf(sequence), entity.schema ?? null] : [];
  return { text: drawText(entity), values: [sequence, count, ...marker], entity };
}

/**
 * Returns a call that locks the sequence named by `$1`. In a `FROM` clause, it runs before any row
 * is produced.
 */
function lockCall(take: string): string {
  return `${take}(${LOCK_SPACE}, $1::regclass::oid::int4)`;
}

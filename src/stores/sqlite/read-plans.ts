import { LRUCache } from 'lru-cache';
import { doubleQuoted } from '../sql/dialect';
import type { SqlStatement } from '../sql/runner';
import type { Connection } from './connection';
import { isBusy } from './errors';

const CACHED_PLANS = 500;
/** In a statement up to this long, the conditions cost little for each row. */
const SHORT_TEXT = 2000;
/** Preparing a longer statement takes too long by itself, and cannot be stopped. */
const LONGEST_TEXT = 19_000;
/** A search for a longer text can take long within a single value. */
const LONGEST_NEEDLE = 1000;

/** Generated statements give every table an alias of this form. */
const TABLE = /(?:FROM|JOIN) "((?:[^"]|"")+)" t\d/g;
/** SQLite counts these by pages, far more quickly than it could visit the rows. */
const WHOLE_COUNT = /^SELECT count\(\*\) FROM "(?:[^"]|"")+" t0$/;
/**
 * Query plan steps that scan a whole table without evaluating conditions, and so miss the
 * checkpoints.
 */
const UNCHECKED_STEP = /AUTOMATIC|BLOOM FILTER/;

export interface ReadPlan {
  /**
   * The statement with checkpoints, for the main thread. Absent when it could not be stopped there.
   */
  readonly text?: string;
  /**
   * Whether it overran its time slice when it last ran. If so, it is not tried on the main thread.
   */
  isSlow: boolean;
}

/** Decides which generated reads may start on the main thread, for one version of the schema. */
export class ReadPlans {
  private readonly plans = new LRUCache<string, ReadPlan>({ max: CACHED_PLANS });

  constructor(private readonly connection: Connection) {}

  of({ text, values = [], isLookup }: SqlStatement): ReadPlan {
    const isLong = (value: unknown): boolean =>
      typeof value === 'string' && value.length > LONGEST_NEEDLE;
    if (text.length > LONGEST_TEXT || (values.some(isLong) && text.includes('instr('))) {
      return { isSlow: true };
    }
    if (isLookup && text.length <= SHORT_TEXT && this.plans.get(text)?.text) {
      return { text, isSlow: false };
    }
    let plan = this.plans.get(text);
    if (!plan) {
      plan = { text: this.withCheckpoints(text, values), isSlow: false };
      this.plans.set(text, plan);
    }
    return plan;
  }

  /**
   * Whether each row that a stream visits is one that it returns, so that no batch can take long.
   */
  isPlainScan({ text, values = [] }: SqlStatement): boolean {
    const tables = tablesIn(text);
    if (text.includes(' WHERE ') || text.includes(' OFFSET ') || text.length > LONGEST_TEXT) {
      return false;
    }
    return tables.every((table) => this.rowIdOf(table)) && this.steps(text, values)?.length === 1;
  }

  /**
   * Each table is shadowed by a subquery of the same name that adds a checkpoint to its conditions.
   * SQLite flattens those into the statement, so the same indexes serve it.
   */
  private withCheckpoints(text: string, values: readonly unknown[]): string | undefined {
    const shadows: string[] = [];
    for (const table of tablesIn(text)) {
      const rowId = this.rowIdOf(table);
      if (rowId === undefined) return undefined;
      // A table that is missing makes the statement fail at once.
      if (rowId === null) return text;
      // The argument ties the call to this table's loop. Sampling saves most of the calls, which
      // are slow.
      const call = `storeweave_checkpoint(${rowId})`;
      const condition =
        text.length > SHORT_TEXT ? call : `CASE WHEN random() & 15 THEN 1 ELSE ${call} END`;
      const name = doubleQuoted(table);
      shadows.push(`${name} AS NOT MATERIALIZED (SELECT * FROM main.${name} WHERE ${condition})`);
    }
    if (shadows.length === 0 || WHOLE_COUNT.test(text)) return text;
    const checked = `WITH ${shadows.join(', ')} ${text}`;
    return this.steps(checked, values)?.every((step) => !UNCHECKED_STEP.test(step))
      ? checked
      : undefined;
  }

  /**
   * Returns a column that every index of the table holds, so that a checkpoint on it runs before
   * the other conditions. It returns null for a missing table, and `undefined` for a view or a
   * virtual table, where a single row may take arbitrarily long.
   */
  private rowIdOf(table: string): string | null | undefined {
    const [found] = this.connection.rows<[string, bigint, string | null]>(
      'SELECT type, wr, (SELECT c.name FROM pragma_table_info(t.name) c WHERE pk = 1) FROM pragma_table_list(?) t',
      table,
    );
    if (!found) return null;
    const [type, withoutRowId, firstKey] = found;
    if (type !== 'table') return undefined;
    return withoutRowId ? doubleQuoted(firstKey as string) : '_rowid_';
  }

  /**
   * Returns the query plan, or `undefined` if the statement is invalid. Running it reports the
   * error.
   */
  private steps(text: string, values: readonly unknown[]): string[] | undefined {
    try {
      return this.connection.driver
        .prepare<[readonly unknown[]], { detail: string }>(`EXPLAIN QUERY PLAN ${text}`)
        .all(values)
        .map(({ detail }) => detail);
    } catch (error) {
      if (isBusy(error)) throw error;
      return undefined;
    }
  }
}

function tablesIn(text: string): string[] {
  return [
    ...new Set(Array.from(text.matchAll(TABLE), ([, name = '']) => name.replaceAll('""', '"'))),
  ];
}

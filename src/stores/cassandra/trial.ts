import type { ColumnModel, Row } from '../../model/model';
import type { CallContext } from '../../query/reader';
import type { Swap } from '../record-writer';
import { changedColumns } from '../records/swaps';
import type { Connection } from './connection';
import { bound, type Cql, equalities, join } from './cql';
import { isRefusal, isUnauthorized } from './errors';
import { FORMAT, FORMAT_VERSION } from './hidden';
import { sizeOf } from './limits';
import { columnsNamed } from './plan';
import { cellsOf } from './select';
import type { Table, Tables } from './tables';
import { cqlType, nativeTypeOf } from './values';

/** No index refuses a value of this size: the server only begins to warn above it. */
const SURELY_INDEXABLE_BYTES = 1024;
/** In its default storage format, Cassandra refuses a cell that would expire after this second. */
const LATEST_EXPIRY = 2 ** 31 - 1;
const COLLECTION_GUARDRAILS = [
  'items_per_collection_fail_threshold',
  'collection_size_fail_threshold',
];
/** Before any timestamp that a program gives its writes, even one that counts them from zero. */
const DISTANT_PAST = -1_000_000;
const CACHE_TTL_MS = 5000;

/**
 * Returns a dry run of a swap: its real write, dated in the distant past, and a deletion of
 * everything that old. Sent as one batch, they go through all of Cassandra's checks and change
 * nothing. A write with a false condition would skip those checks.
 */
export function trialStatements(swap: Swap, table: Table, name: string): Cql[] {
  const { entity, from, to } = swap;
  const values = cellsOf(changedColumns(entity, from.row, to.row), to.row as Row);
  return [
    trialDeletion(swap, table, name),
    join([
      `UPDATE ${name} USING TIMESTAMP ${DISTANT_PAST - 1} AND TTL`,
      bound(entity.ttl ?? table.defaultTtl),
      'SET',
      equalities(new Map([...values, [FORMAT, FORMAT_VERSION]]), ', '),
      'WHERE',
      equalities(cellsOf(entity.key, from.key)),
    ]),
  ];
}

export function trialDeletion({ entity, from }: Swap, table: Table, name: string): Cql {
  const partition = cellsOf(columnsNamed(entity, table.partition), from.key);
  return join([`DELETE FROM ${name} USING TIMESTAMP ${DISTANT_PAST} WHERE`, equalities(partition)]);
}

export function mayExpireTooLate(seconds: number): boolean {
  return Date.now() / 1000 + seconds > LATEST_EXPIRY;
}

/**
 * Picks the writes that Cassandra might reject. Only those get a trial, as each leaves a tombstone.
 */
export class TrialChooser {
  private readonly cache = new Map<string, { result: Promise<boolean>; until: number }>();

  constructor(
    private readonly connection: Connection,
    private readonly tables: Tables,
  ) {}

  /** Returns the swaps that need a trial. All of `swaps` must write rows of `table`. */
  async doubtful(
    swaps: readonly Swap[],
    table: Table,
    context: CallContext,
  ): Promise<readonly Swap[]> {
    const fullTtl = swaps[0]?.entity.ttl ?? table.defaultTtl;
    if (mayExpireTooLate(fullTtl) || (await this.hasTriggers(table))) return swaps;
    let indexTargets: string[] | undefined;
    const isDoubtful = async (column: ColumnModel, value: unknown): Promise<boolean> => {
      const type = table.types.get(column.name);
      if (
        type !==
        cqlType({ type: column.type, array: column.array, nativeType: nativeTypeOf(column) })
      ) {
        return true;
      }
      if (type.includes('<') && (await this.limitsCollections(context))) return true;
      if (sizeOf(value) <= SURELY_INDEXABLE_BYTES) return false;
      // The indexes are read afresh, since one that was built a moment ago can already reject a
      // write.
      indexTargets ??= await this.indexTargetsOf(table);
      return indexTargets.some((target) => target.includes(column.name));
    };
    const doubtful: Swap[] = [];
    for (const swap of swaps) {
      for (const column of changedColumns(swap.entity, swap.from.row, swap.to.row)) {
        if (!(await isDoubtful(column, swap.to.row?.[column.property]))) continue;
        doubtful.push(swap);
        break;
      }
    }
    return doubtful;
  }

  private async indexTargetsOf({ name }: Table): Promise<string[]> {
    const indexes = await this.tables.schemaRows('indexes', name);
    return indexes.map((index) => (index.options as { target?: string }).target ?? '');
  }

  private hasTriggers({ name }: Table): Promise<boolean> {
    const text =
      'SELECT trigger_name FROM system_schema.triggers WHERE keyspace_name = ? AND table_name = ?';
    const values = [this.connection.address.keyspace, name];
    return this.cached(
      `triggers ${name}`,
      async () => (await this.connection.all({ text, values })).length > 0,
    );
  }

  private limitsCollections({ signal }: CallContext): Promise<boolean> {
    const cql = {
      text: 'SELECT value FROM system_views.settings WHERE name IN ?',
      values: [COLLECTION_GUARDRAILS],
    };
    return this.cached('guardrails', () =>
      this.connection.all(cql, { signal }).then(
        (rows) => rows.some(({ value }) => value !== null && value !== '-1'),
        // Where the settings cannot be read, any of them may be set.
        (error: unknown) =>
          isRefusal(error) || isUnauthorized(error) || Promise.reject(error as Error),
      ),
    );
  }

  private cached(key: string, load: () => Promise<boolean>): Promise<boolean> {
    const known = this.cache.get(key);
    if (known && known.until > Date.now()) return known.result;
    const result = load();
    this.cache.set(key, { result, until: Date.now() + CACHE_TTL_MS });
    result.catch(() => this.cache.delete(key));
    return result;
  }
}

import { randomUUID } from 'node:crypto';
import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { systemEntity } from '../../model/system-entity';
import { sameAs } from '../../query/filter';
import type { CallContext, RowLock } from '../../query/reader';
import { inTransaction } from '../in-transaction';
import type { StoredRecord } from '../record-writer';
import type { Store } from '../store';
import { conflict } from '../store-errors';
import type { TableShape } from '../structure';
import type { Transaction } from '../transaction';
import { rowsOf } from './rows';

export const CATALOG_TABLE = 'storeweave_shards';
const VERSION = 1;
const ATTEMPTS = 50;

export interface ShardEntry {
  readonly suffix: string;
  /** The rule that placed the shard's rows, or an empty string if several rules have. */
  readonly rule: string;
  /** False while its table may not exist yet. */
  readonly ready: boolean;
}

/** What is stored about one sharded table. */
export interface Listing {
  /**
   * The template for new shards. Migrations update it, so that a server with an older model cannot
   * create an outdated shard.
   */
  readonly shape?: TableShape;
  readonly shards: readonly ShardEntry[];
}

export interface Lookup {
  readonly context: CallContext;
  readonly transaction?: Transaction;
  readonly lock?: RowLock;
}

export function catalogEntity(store: string): EntityModel {
  return systemEntity(
    { store, name: CATALOG_TABLE },
    { id: { type: 'string', key: true, maxLength: 64 }, body: { type: 'string' } },
  );
}

/** The shards of a store's tables: one record for each table, changed by compare-and-set. */
export class Catalog {
  private readonly parsed = new Map<string, { body: string; listing: Listing }>();

  constructor(
    private readonly store: Store,
    readonly entity: EntityModel,
  ) {}

  async read(table: string, lookup: Lookup): Promise<Listing> {
    return this.listingOf((await this.fetch(table, lookup)).row);
  }

  /**
   * Replaces the listing with the result of `change`, retrying if another server changed it
   * meanwhile.
   */
  async update(
    table: string,
    change: (listing: Listing) => Listing | Promise<Listing>,
  ): Promise<Listing> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const from = await this.fetch(table, { context: {} });
      const before = this.listingOf(from.row);
      const after = await change(before);
      if (after === before) return before;
      if (await this.replace(from, { id: table, body: JSON.stringify({ v: VERSION, ...after }) })) {
        return after;
      }
    }
    throw conflict();
  }

  private listingOf(row: Row | null): Listing {
    if (!row) return { shards: [] };
    const table = row.id as string;
    const body = row.body as string;
    const known = this.parsed.get(table);
    if (known?.body === body) return known.listing;
    const { v, ...listing } = JSON.parse(body) as Listing & { v: number };
    if (v !== VERSION) {
      throw new SetupError(
        `The shards of "${table}" have format ${v}, which needs a newer Storeweave.`,
      );
    }
    this.parsed.set(table, { body, listing });
    return listing;
  }

  private async fetch(id: string, { context, transaction, lock }: Lookup): Promise<StoredRecord> {
    const { entity, store } = this;
    const key = { id };
    if (store.writer.style === 'records') {
      return (await store.writer.fetch(entity, [key], context))[0] as StoredRecord;
    }
    const query = { entity, filter: sameAs(entity.key, [key]), order: [], lock };
    const [row = null] = await rowsOf(transaction ?? store, query, context);
    return { key, row, token: null, intent: null };
  }

  /**
   * Returns whether the record was replaced. An unknown outcome counts as false, since the next
   * read shows what happened.
   */
  private async replace(from: StoredRecord, row: Row): Promise<boolean> {
    const { entity } = this;
    const { writer } = this.store;
    try {
      if (writer.style === 'records') {
        const to = { row, token: randomUUID().replaceAll('-', ''), intent: null };
        return (await writer.swap([{ entity, from, to }], {}))[0] as boolean;
      }

      const write = from.row
        ? { kind: 'update' as const, values: { body: row.body }, expected: { body: from.row.body } }
        : { kind: 'insert' as const, values: row, expected: {} };
      await inTransaction(writer, { reserved: true }, (open) =>
        open.write([{ entity, key: from.key, ...write }]),
      );
      return true;
    } catch (error) {
      if (hasCode(error, 'UNIQUE_VIOLATION', 'COMMIT_UNKNOWN')) return false;
      // If the record is unchanged after a conflict, the cause was a lock time-out, which is not
      // retried.
      if (!hasCode(error, 'CONFLICT')) throw error;
      if ((await this.fetch(row.id as string, { context: {} })).row?.body === from.row?.body) {
        throw error;
      }
      return false;
    }
  }
}

/** Returns those of the tables that have shards in the store, whatever the entities declare. */
export async function tablesWithShards(
  store: Store,
  name: string,
  tables: readonly string[],
): Promise<string[]> {
  const entity = catalogEntity(name);
  const filter = sameAs(
    entity.key,
    tables.map((id) => ({ id })),
  );
  const rows = await rowsOf(store, { entity, filter, order: [] }, {});
  return rows
    .filter(({ body }) => (JSON.parse(body as string) as Listing).shards.length > 0)
    .map(({ id }) => id as string);
}

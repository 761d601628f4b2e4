import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row, ShardRule } from '../../model/model';
import { EVERYTHING, type Filter } from '../../query/filter';
import type { Store } from '../store';
import { storeUnavailable } from '../store-errors';
import type { TableShape } from '../structure';
import { pinnedSuffixes, ruleText, shardTest, suffixOf } from './buckets';
import type { Catalog, Listing, Lookup, ShardEntry } from './catalog';
import { rowsOf } from './rows';

/**
 * The suffix that stands for the entity's own table, which keeps the rows from before it was
 * sharded.
 */
export const BASE = '';
const CREATE_ATTEMPTS = 3;

export function shardName(table: string, suffix: string): string {
  return suffix === BASE ? table : `${table}__${suffix}`;
}

/**
 * A shard has no foreign keys, and its indexes cannot share their names with those of another
 * table.
 */
export function shardShape(shape: TableShape, suffix: string): TableShape {
  const indexes = shape.indexes.map(({ columns, unique }) => ({ columns, unique }));
  return { ...shape, name: shardName(shape.name, suffix), indexes, references: [] };
}

/**
 * Retries, because some databases report an error when two servers create the same table at once.
 */
export async function createShard(
  { structure }: Store,
  like: TableShape,
  suffix: string,
): Promise<void> {
  const shape = shardShape(like, suffix);
  for (let attempt = 1; ; attempt++) {
    try {
      return await structure.apply({ kind: 'createTable', before: shape, after: shape });
    } catch (error) {
      if (attempt === CREATE_ATTEMPTS || hasCode(error, 'STORE_UNAVAILABLE')) throw error;
    }
  }
}

/** The shards of one table, as seen through one model of it. */
export class ShardedTable {
  private entries: ReadonlyMap<string, ShardEntry> | undefined;
  private baseIsEmpty: boolean | undefined;
  private readonly ruleText: string | undefined;
  private readonly parts = new Map<string, EntityModel>();
  private readonly opening = new Map<string, Promise<void>>();

  constructor(
    private readonly store: Store,
    private readonly catalog: Catalog,
    readonly entity: EntityModel,
    /**
     * Absent if the model describes an earlier version of the table, which lacks the shard column.
     */
    readonly rule: ShardRule | undefined,
  ) {
    this.ruleText = rule && ruleText(rule);
  }

  /**
   * One shard as an entity. It shares the logical entity's columns, so filters and rows need no
   * translation.
   */
  part(suffix: string): EntityModel {
    let part = this.parts.get(suffix);
    if (!part) {
      const table = shardName(this.entity.table, suffix);
      part = {
        ...this.entity,
        table,
        shard: undefined,
        relations: new Map(),
        references: [],
        referrers: [],
      };
      this.parts.set(suffix, part);
    }
    return part;
  }

  /** Returns the suffix of the shard that a new row belongs in. */
  suffixFor(row: Row): string {
    return this.rule ? suffixOf(this.rule, row[this.rule.by.property]) : BASE;
  }

  /**
   * Whether the current rule placed all of the shard's rows. Other shards are read for any filter.
   */
  isRouted(suffix: string): boolean {
    return this.ruleText !== undefined && this.entries?.get(suffix)?.rule === this.ruleText;
  }

  /** Whether rows with equal values in these columns are certain to be in the same shard. */
  keepsTogether(columns: readonly ColumnModel[]): boolean {
    if (!this.rule || !this.entries || !this.baseIsEmpty || !columns.includes(this.rule.by)) {
      return false;
    }
    return [...this.entries.keys()].every((suffix) => this.isRouted(suffix));
  }

  isOpen(suffix: string): boolean {
    return suffix === BASE || this.takesRows(this.entries?.get(suffix));
  }

  /**
   * The shards that can have a matching row, those made by other processes included, in the order
   * of their names.
   */
  async route(filter: Filter, lookup: Lookup): Promise<string[]> {
    const { rule } = this;
    const pinned = rule && this.entries && pinnedSuffixes(rule, filter);
    if (!pinned || ![...pinned].every((suffix) => this.isOpen(suffix))) await this.refresh(lookup);
    if (this.baseIsEmpty === undefined) await this.checkBaseIsEmpty(lookup);
    const canMatch = rule && shardTest(rule, filter);
    const suffixes = [...(this.entries?.values() ?? [])]
      .filter(({ suffix, ready }) => ready && (!this.isRouted(suffix) || canMatch?.(suffix)))
      .map(({ suffix }) => suffix)
      .sort();
    return this.baseIsEmpty ? suffixes : [BASE, ...suffixes];
  }

  /** Returns the suffix of every shard, and of the base table even if it is empty. */
  async all(lookup: Lookup): Promise<string[]> {
    return [...new Set([BASE, ...(await this.route(EVERYTHING, lookup))])];
  }

  async refresh(lookup: Lookup): Promise<void> {
    this.learn(await this.catalog.read(this.entity.table, lookup));
  }

  async checkBaseIsEmpty({ context, transaction }: Lookup): Promise<void> {
    const query = {
      entity: this.part(BASE),
      filter: EVERYTHING,
      order: [],
      limit: 1,
      columns: this.entity.key,
    };
    this.baseIsEmpty = (await rowsOf(transaction ?? this.store, query, context)).length === 0;
  }

  /** Clears the cached state after a migration. */
  forget(): void {
    this.entries = undefined;
    this.baseIsEmpty = undefined;
  }

  noteWritten(suffix: string): void {
    if (suffix === BASE) this.baseIsEmpty = false;
  }

  /** Returns the shards that these rows need and that this server does not know to exist. */
  missingShards(rows: readonly Row[]): string[] {
    return [...new Set(rows.map((row) => this.suffixFor(row)))].filter(
      (suffix) => !this.isOpen(suffix),
    );
  }

  /** Creates the shards. The caller must not hold a transaction in this store. */
  async open(suffixes: readonly string[]): Promise<void> {
    if (suffixes.length > 1) {
      await this.refresh({ context: {} });
      this.assertWithinLimit(suffixes);
    }
    for (const suffix of suffixes) {
      if (this.isOpen(suffix)) continue;
      const opening =
        this.opening.get(suffix) ?? this.create(suffix).finally(() => this.opening.delete(suffix));
      this.opening.set(suffix, opening);
      await opening;
    }
  }

  assertWithinLimit(suffixes: readonly string[]): void {
    const { name } = this.entity;
    const { by, limit } = this.rule as ShardRule;
    const known = this.entries ?? new Map<string, ShardEntry>();
    const added = suffixes.filter((suffix) => !known.has(suffix)).length;
    if (added === 0 || known.size + added <= limit) return;
    throw new StoreweaveError(
      'LIMIT_EXCEEDED',
      `${name} may have at most ${limit} shards, and this ${by.property} needs one more. Check the value, or raise the entity's shard.limit.`,
      { entity: name, field: by.property },
    );
  }

  /** Throws when new values would belong in another shard than the one that has the row. */
  assertStays(suffix: string, values: Row): void {
    const { rule, entity } = this;
    if (!rule || values[rule.by.property] === undefined || !this.isRouted(suffix)) return;
    if (this.suffixFor(values) === suffix) return;
    const field = rule.by.property;
    const allowed =
      rule.every === 'value' ? 'cannot change' : `can change only within its ${rule.every}`;
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      `${entity.name}.${field} chooses the row's shard, so it ${allowed}. Create a new row, and delete this one.`,
      { entity: entity.name, field },
    );
  }

  /**
   * Lists the shard in the catalog before creating its table, so that a concurrent migration
   * completes it and changes it with the others.
   */
  private async create(suffix: string): Promise<void> {
    const { table } = this.entity;
    const listed = await this.catalog.update(table, (listing) => {
      this.learn(listing);
      const entry = listing.shards.find((each) => each.suffix === suffix);
      if (entry) {
        return [this.ruleText, ''].includes(entry.rule)
          ? listing
          : amended(listing, suffix, { rule: '' });
      }
      this.assertWithinLimit([suffix]);
      return {
        shape: listing.shape ?? this.store.structure.shapeOf(this.part(BASE)),
        shards: [...listing.shards, { suffix, rule: this.ruleText as string, ready: false }],
      };
    });
    this.learn(listed);
    if (this.isOpen(suffix)) return;
    await createShard(this.store, listed.shape as TableShape, suffix).catch((error: unknown) => {
      if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
      throw storeUnavailable(this.entity.store, 'it did not answer', error);
    });
    this.learn(
      await this.catalog.update(table, (listing) => amended(listing, suffix, { ready: true })),
    );
  }

  private takesRows(entry: ShardEntry | undefined): boolean {
    return (
      entry !== undefined && entry.ready && (entry.rule === this.ruleText || entry.rule === '')
    );
  }

  /**
   * Responses can arrive out of order, so a listing that lacks a known shard does not remove it.
   */
  private learn({ shards }: Listing): void {
    const entries = new Map(this.entries);
    for (const entry of shards) {
      if (entry.ready || !entries.get(entry.suffix)?.ready) entries.set(entry.suffix, entry);
    }
    this.entries = entries;
  }
}

function amended(listing: Listing, suffix: string, change: Partial<ShardEntry>): Listing {
  return {
    ...listing,
    shards: listing.shards.map((each) => (each.suffix === suffix ? { ...each, ...change } : each)),
  };
}

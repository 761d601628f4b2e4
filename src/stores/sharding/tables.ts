import { SetupError } from '../../errors/setup-error';
import type { EntityModel, ShardRule } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import type { Store } from '../store';
import type { Catalog } from './catalog';
import { ShardedTable } from './sharded-table';

/** With the longest suffix, this fits the shortest limit that a built-in store has for names. */
const LONGEST_NAME_BYTES = 30;

/**
 * A store's sharded tables. They are known by name, since migrations reach them through models of
 * their own.
 */
export class ShardedTables {
  private readonly rules = new Map<string, ShardRule>();
  private readonly own = new Map<EntityModel, ShardedTable>();
  private others = new WeakMap<EntityModel, ShardedTable>();

  constructor(
    private readonly store: Store,
    readonly catalog: Catalog,
    entities: readonly EntityModel[],
  ) {
    for (const entity of entities) {
      const { shard, table } = entity;
      if (!shard) continue;
      assertCanShard(entity, entities);
      const free = oldNamesOf(entity).filter(
        (name) => !entities.some((other) => other.table === name),
      );
      for (const name of [table, ...free]) this.rules.set(name, shard);
      this.own.set(entity, new ShardedTable(store, catalog, entity, shard));
    }
  }

  get declared(): ShardedTable[] {
    return [...this.own.values()];
  }

  has(table: string): boolean {
    return this.rules.has(table);
  }

  of(entity: EntityModel): ShardedTable | undefined {
    const rule = this.rules.get(entity.table);
    if (!rule) return undefined;
    let table = this.own.get(entity) ?? this.others.get(entity);
    if (!table) {
      const by = entity.columns.find(
        ({ name, type, nullable }) => name === rule.by.name && type === rule.by.type && !nullable,
      );
      table = new ShardedTable(this.store, this.catalog, entity, by && { ...rule, by });
      this.others.set(entity, table);
    }
    return table;
  }

  forget(): void {
    for (const table of this.own.values()) table.forget();
    this.others = new WeakMap();
  }
}

function assertCanShard(entity: EntityModel, all: readonly EntityModel[]): void {
  const fail = (problem: string): Error => new SetupError(`${entity.name}: ${problem}`);
  if (!entity.managed) {
    throw fail('shards are tables that Storeweave makes. Remove "shard" or "managed: false".');
  }
  if (entity.ttl !== undefined) {
    throw fail('expired rows are not removed from shards. Remove "shard" or "ttl".');
  }
  if (Buffer.byteLength(entity.table) > LONGEST_NAME_BYTES) {
    throw fail(
      `a sharded table's name may have at most ${LONGEST_NAME_BYTES} bytes. Give it a shorter "name".`,
    );
  }
  const clash = all.find(
    (other) =>
      other !== entity &&
      (other.table === entity.table || other.table.startsWith(`${entity.table}__`)),
  );
  if (clash) {
    throw fail(
      `its shards could be taken for the table of ${clash.name}. Give one another "name".`,
    );
  }
}

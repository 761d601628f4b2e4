import type { EntityModel } from '../../model/model';
import { idOf, tupleOf } from '../../model/values/identity';
import { EVERYTHING } from '../../query/filter';
import { entityOfShape } from '../entity-of-shape';
import { notUnique } from '../records/shapes';
import type { Store } from '../store';
import type { Structure, StructureChange, TableName, TableShape } from '../structure';
import type { Listing } from './catalog';
import { BASE, createShard, shardName, shardShape } from './sharded-table';
import type { ShardedTables } from './tables';

/**
 * Presents each sharded table as its base table alone, and repeats every change on all its shards.
 */
export class ShardedStructure implements Structure {
  constructor(
    private readonly store: Store,
    private readonly tables: ShardedTables,
  ) {}

  get holdsReferences(): boolean | undefined {
    return this.store.structure.holdsReferences;
  }

  get keyOrder(): Structure['keyOrder'] {
    return this.store.structure.keyOrder;
  }

  createNamespace(): Promise<void> {
    return this.store.structure.createNamespace();
  }

  /** A foreign key leads from one table to one table, so commits check these references instead. */
  shapeOf(entity: EntityModel): TableShape {
    const shape = this.store.structure.shapeOf(entity);
    const isPlain = ({ table }: { table: string }): boolean => !this.tables.has(table);
    return { ...shape, references: isPlain(entity) ? shape.references.filter(isPlain) : [] };
  }

  async inspect(tables?: readonly TableName[]): Promise<TableShape[]> {
    const shapes = await this.store.structure.inspect(tables);
    const isShard = ({ name }: TableShape): boolean =>
      this.tables.declared.some(({ entity }) => name.startsWith(`${entity.table}__`));
    return tables ? shapes : shapes.filter((shape) => !isShard(shape));
  }

  explain(change: StructureChange): string[] {
    const lines = this.store.structure.explain(change);
    const isRepeated = this.tables.has(change.before.name) && this.reachesShards(change);
    return isRepeated ? [...lines, `Do the same to each shard of "${change.before.name}".`] : lines;
  }

  /** The base table is changed last, so that an interrupted change still shows as pending. */
  async apply(change: StructureChange): Promise<void> {
    try {
      if (this.reachesShards(change)) await this.applyToShards(change);
      await this.store.structure.apply(change);
    } finally {
      this.tables.forget();
    }
  }

  private reachesShards({ kind, before }: StructureChange): boolean {
    if (['createTable', 'adoptTable', 'addReference', 'dropReference'].includes(kind)) return false;
    // If no entity shards a table any more, its backup omits the shards, so a drop must leave them.
    return (
      this.tables.has(before.name) ||
      (kind !== 'dropTable' && !before.name.startsWith('storeweave_'))
    );
  }

  private async applyToShards(change: StructureChange): Promise<void> {
    const { before, after, kind } = change;
    const { catalog } = this.tables;
    const done = new Set<string>();
    // A shard that is added meanwhile makes the compare-and-set fail, and the retry changes it too.
    await catalog.update(before.name, async (listing): Promise<Listing> => {
      if (listing.shards.length === 0 && !listing.shape && !this.tables.has(before.name)) {
        return listing;
      }
      const suffixes = listing.shards.map(({ suffix }) => suffix);
      for (const { suffix, ready } of listing.shards) {
        if (!ready && !done.has(suffix)) {
          await createShard(this.store, listing.shape ?? before, suffix);
        }
      }
      if (change.kind === 'addIndex' && change.index.unique && suffixes.length > 0) {
        await this.assertUnique(before, change.index.columns, [BASE, ...suffixes]);
      }
      for (const suffix of suffixes.filter((each) => !done.has(each))) {
        await this.store.structure.apply(changeOfShard(change, suffix));
        done.add(suffix);
      }
      const shards = listing.shards.map(({ suffix, rule }) => ({
        suffix,
        rule: ruleAfter(change, rule),
        ready: true,
      }));
      const changed = { shape: shardShape(after, BASE), shards };
      if (kind === 'dropTable') return { shards: [] };
      if (after.name === before.name) return changed;
      if (shards.length > 0) await catalog.update(after.name, () => changed);
      return { shards: [] };
    });
  }

  private async assertUnique(
    shape: TableShape,
    names: readonly string[],
    suffixes: readonly string[],
  ): Promise<void> {
    const seen = new Set<string>();
    for (const suffix of suffixes) {
      const entity = entityOfShape(
        { ...shape, name: shardName(shape.name, suffix) },
        '',
        this.store.kind,
      );
      const columns = entity.columns.filter(({ name }) => names.includes(name));
      const query = {
        entity,
        filter: EVERYTHING,
        order: [],
        columns: [...new Set([...entity.key, ...columns])],
      };
      for await (const rows of this.store.read(query, {}).batches) {
        for (const row of rows.filter((each) => !tupleOf(columns, each).includes(null))) {
          if (seen.size === seen.add(idOf(columns, row)).size) throw notUnique(shape, names);
        }
      }
    }
  }
}

function changeOfShard(change: StructureChange, suffix: string): StructureChange {
  const shapes = {
    before: shardShape(change.before, suffix),
    after: shardShape(change.after, suffix),
  };
  if (!('index' in change)) return { ...change, ...shapes };
  return {
    ...change,
    ...shapes,
    index: { columns: change.index.columns, unique: change.index.unique },
  };
}

function ruleAfter(change: StructureChange, rule: string): string {
  const [, head, column] = /^(\w+ \w+ )(.*)$/s.exec(rule) ?? [];
  if (change.kind === 'renameColumn' && column === change.from) return `${head}${change.column}`;
  // A column that later reuses the name has other values, so dropping the column clears the rule.
  return change.kind === 'dropColumn' && column === change.column ? '' : rule;
}

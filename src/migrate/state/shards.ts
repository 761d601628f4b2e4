import { CATALOG_TABLE, tablesWithShards } from '../../stores/sharding/catalog';
import { labelOf, sameTable, targetOf, type DatabaseOf } from '../structure/table';
import { addressesOf, type Wanted } from '../structure/wanted';
import type { StoreState } from './store-state';

const BY_EXPORT = 'export the rows and import them into an entity with another table.';

/** Lists what prevents sharding an entity of this store, or unsharding or moving a sharded one. */
export async function shardObstacles(state: StoreState, databaseOf: DatabaseOf): Promise<string[]> {
  const plain = state.wanted.filter(({ entity }) => !entity.shard);
  const moved = state.missingElsewhere.filter(
    ({ table }) => !state.wanted.some((own) => own.table.name === table.name),
  );
  const namesOf = (wanted: Wanted): string[] => addressesOf(wanted).map(({ name }) => name);
  const split = await withShards(state, [...plain, ...moved].flatMap(namesOf));
  const isSplit = (wanted: Wanted): boolean => namesOf(wanted).some((name) => split.includes(name));
  return [
    ...foreignKeysToShards(state, databaseOf),
    ...plain
      .filter(isSplit)
      .map(
        ({ entity, table }) =>
          `${labelOf(table)} has shards, whose rows ${entity.name} cannot see without "shard". Put that back. ` +
          `To stop sharding, ${BY_EXPORT}`,
      ),
    ...moved.filter(isSplit).map(({ table }) => cannotMove(state, table.name)),
  ];
}

/** Those of the tables that have shards in this store. */
export async function withShards(state: StoreState, tables: readonly string[]): Promise<string[]> {
  if (tables.length === 0 || !state.inspected({ name: CATALOG_TABLE })) return [];
  return tablesWithShards(state.participant.store, state.participant.name, tables);
}

export function cannotMove({ participant }: StoreState, table: string): string {
  return `${participant.name}.${table} has shards, which do not move between stores. Name its store again, or ${BY_EXPORT}`;
}

function foreignKeysToShards(state: StoreState, databaseOf: DatabaseOf): string[] {
  const sharded = state.wanted.filter(({ entity }) => entity.shard);
  return (sharded.length > 0 ? state.tables(true) : []).flatMap((child) =>
    child.references
      .filter(
        (to) =>
          to.native && sharded.some(({ table }) => sameTable(table, targetOf(to), databaseOf)),
      )
      .map(
        (to) =>
          `${labelOf(child)}: its foreign key on ${to.columns.join(', ')} cannot lead to the shards of "${to.table}". ` +
          'Drop that constraint. Commits then check the reference.',
      ),
  );
}

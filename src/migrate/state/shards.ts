import { CATALOGUE_TABLE, tablesWithShards } from '../../stores/sharding/catalogue';
import { labelOf, sameTable, targetOf, type DatabaseOf } from '../structure/table';
import { addressesOf } from '../structure/wanted';
import type { StoreState } from './store-state';

/** What stands in the way of adding `shard` to an entity of this store, or of taking it away. */
export async function shardObstacles(state: StoreState, databaseOf: DatabaseOf): Promise<string[]> {
  const { store, name } = state.participant;
  const [sharded, plain] = [true, false].map((wanted) =>
    state.wanted.filter(({ entity }) => !!entity.shard === wanted),
  );
  const foreignKeys = (sharded?.length ? state.tables(true) : []).flatMap((child) =>
    child.references
      .filter((to) => to.native && sharded?.some(({ table }) => sameTable(table, targetOf(to), databaseOf)))
      .map(
        (to) =>
          `${labelOf(child)}: its foreign key on ${to.columns.join(', ')} cannot lead to the shards of "${to.table}". ` +
          'Drop that constraint. Commits then check the reference.',
      ),
  );
  if (!plain?.length || !state.inspected({ name: CATALOGUE_TABLE })) return foreignKeys;
  const names = plain.flatMap(addressesOf).map((address) => address.name);
  const split = await tablesWithShards(store, name, names);
  const hidden = plain
    .filter((wanted) => addressesOf(wanted).some((address) => split.includes(address.name)))
    .map(
      ({ entity, table }) =>
        `${labelOf(table)} has shards, whose rows ${entity.name} cannot see without "shard". Put that back. ` +
        'To stop sharding, export the rows and import them into an entity with another table.',
    );
  return [...foreignKeys, ...hidden];
}

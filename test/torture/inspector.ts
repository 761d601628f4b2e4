import { Coordinator } from '../../src/unit/coordinator';
import { matchingRows } from '../../src/query/matching-rows';
import { buildModel } from '../../src/model/build-model';
import type { Row } from '../../src/model/model';
import { EVERYTHING } from '../../src/query/filter';
import { StoreSet } from '../../src/stores/store-set';
import { entitiesOf } from './layout';
import type { TortureStore } from './stores';

/** Looks at the stores directly, and settles nothing: mending is the servers' job. */
export async function openInspector(
  all: readonly TortureStore[],
  visible: readonly TortureStore[],
) {
  const kinds = (stores: readonly TortureStore[]) => stores.map(({ kind }) => kind);
  const model = buildModel([...entitiesOf(kinds(all), kinds(visible)).values()]);
  const stores = await StoreSet.open({
    model,
    stores: Object.fromEntries(visible.map(({ kind, url }) => [kind, url])),
  });
  return {
    unsettled: () => new Coordinator(stores).unsettled(),
    raw: (store: string, statement: unknown) => stores.named(store).store.raw!(statement, [], {}),
    close: () => stores.close(),
    /**
     * Every committed row, by entity name. Storeweave's own tables are gathered from all stores.
     */
    async rows() {
      const tables = new Map<string, Row[]>();
      for (const { store, entities } of stores.participants) {
        for (const entity of entities) {
          const rows = await matchingRows(
            store.read({ entity, filter: EVERYTHING, order: [] }, {}),
            EVERYTHING,
          );
          tables.set(entity.name, [...(tables.get(entity.name) ?? []), ...rows]);
        }
      }
      return tables;
    },
  };
}

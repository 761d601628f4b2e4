import { Coordinator } from '../../../src/unit/coordinator';
import { matchingRows } from '../../../src/query/matching-rows';
import type { CommitOptions } from '../../../src/commit/options';
import type { UnitOfWork } from '../../../src/unit/unit-of-work';
import { buildModel } from '../../../src/model/build-model';
import { namedClass } from '../../../src/model/build/named-class';
import { defineEntity } from '../../../src/model/define-entity';
import type { EntityClass, EntityModel, Row } from '../../../src/model/model';
import { oneOf } from '../../../src/query/filter';
import type { Reader } from '../../../src/query/reader';
import { StoreSet, type StoreConfig } from '../../../src/stores/store-set';

const nameOf = (kind: string, store: string) => `${kind}_${store.replace('-', '_')}`;

/** An account table in each store, whose rows may refer to an account in the next store. */
function bankEntities(stores: readonly string[]) {
  const accounts: EntityClass[] = stores.map((store, index) =>
    defineEntity(namedClass(nameOf('Account', store)), {
      ...{ store, name: 'account', key: { id: 'string' } },
      columns: {
        balance: { type: 'int', index: true },
        guarantorId: { type: 'string', nullable: true },
      },
      relations: {
        guarantor: {
          kind: 'manyToOne',
          target: () => accounts[(index + 1) % stores.length],
          by: 'guarantorId',
        },
      },
    } as never),
  );
  const expiring = stores.filter((store) => store === 'redis');
  return [
    ...accounts,
    ...expiring.map((store) =>
      defineEntity(namedClass('Hold'), {
        store,
        ttl: 2,
        key: { id: 'string' },
        columns: { amount: 'int' },
      } as never),
    ),
  ];
}

/** One process's view of the accounts. Its sweeper is not started. */
export async function openBank(configs: Record<string, StoreConfig>, options: CommitOptions = {}) {
  const model = buildModel(bankEntities(Object.keys(configs)));
  const stores = await StoreSet.open({ stores: configs, model, ...options });
  const coordinator = new Coordinator(stores, options);
  const entity = (store: string) => model.entity(nameOf('Account', store));
  const find = (reader: Reader, of: EntityModel, property: string, value: unknown) => {
    const filter = oneOf([of.column.get(property)!], [[value]]);
    return matchingRows(reader.read({ entity: of, filter, order: [] }, {}), filter);
  };
  const get = async (reader: Reader, store: string, id: string): Promise<Row | undefined> =>
    (await find(reader, entity(store), 'id', id))[0];
  const add = async (unit: UnitOfWork, kinds: readonly string[], id: string, amount: number) => {
    for (const store of kinds) {
      const row = (await get(unit, store, id))!;
      unit.update(entity(store), row, { balance: (row.balance as number) + amount });
    }
  };
  const insert = (
    unit: UnitOfWork,
    store: string,
    id: string,
    balance: number,
    guarantorId: string | null = null,
  ) => unit.insert(entity(store), { id, balance, guarantorId });
  return {
    ...{ model, stores, coordinator, entity, find, get, add, insert },
    open: (kinds: readonly string[], id: string, balance: number) =>
      coordinator.run((unit) => kinds.forEach((store) => insert(unit, store, id, balance))),
    /** As another tool would read them: straight from the stores, settling nothing. */
    balances: (kinds: readonly string[], id: string) =>
      Promise.all(
        kinds.map(async (store) => (await get(stores.named(store).store, store, id))?.balance),
      ),
    async close() {
      await coordinator.close();
      await stores.close();
    },
  };
}

export type Bank = Awaited<ReturnType<typeof openBank>>;

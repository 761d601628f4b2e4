import { Coordinator } from '../../../src/unit/coordinator';
import { buildModel } from '../../../src/model/build-model';
import { namedClass } from '../../../src/model/build/named-class';
import { defineEntity } from '../../../src/model/define-entity';
import { StoreSet } from '../../../src/stores/store-set';
import { LEASE_MS, Network, type Fault } from './network';
import { RecordServer } from './record-server';
import { SqlServer } from './sql-server';

export const STORES = ['sql1', 'sql2', 'rec1', 'rec2'] as const;
export type StoreName = (typeof STORES)[number];
export const OPENING_BALANCE = 100;

const define = (kind: string, store: string, definition: object) =>
  defineEntity(namedClass(`${kind}_${store}`), {
    store,
    name: `${kind}_${store}`,
    key: { id: 'string' },
    ...definition,
  });

const parents = STORES.map((store) => define('parent', store, {}));
const model = buildModel([
  ...parents,
  ...STORES.flatMap((store) => [
    define('account', store, { columns: { balance: 'int', writer: 'string' } }),
    define('entry', store, { columns: { from: 'string', to: 'string', amount: 'int' } }),
    define('booking', store, { columns: { slot: 'int' } }),
    define('handle', store, {
      columns: { name: { type: 'string', unique: store.startsWith('rec') } },
    }),
    define('child', store, {
      columns: Object.fromEntries(STORES.map((home) => [home, { type: 'string', nullable: true }])),
      relations: Object.fromEntries(
        STORES.map((home, index) => [
          `${home}Parent`,
          { kind: 'manyToOne', target: () => parents[index], by: home },
        ]),
      ),
    }),
  ]),
]);

export const entityOf = (kind: string, store: StoreName) => model.entity(`${kind}_${store}`);

/** Four stores, and the processes that use them. */
export class World {
  readonly servers = {
    sql1: new SqlServer('sql1', 100),
    sql2: new SqlServer('sql2', 90),
    rec1: new RecordServer('rec1', 30, false),
    rec2: new RecordServer('rec2', 10, true),
  };

  constructor(private readonly random: () => number) {
    for (const store of STORES) {
      this.servers[store].seed(entityOf('account', store), {
        id: store,
        balance: OPENING_BALANCE,
        writer: '',
      });
      this.servers[store].seed(entityOf('parent', store), { id: 'p' });
    }
  }

  /** The committed rows of one kind, from every store. */
  rows(kind: string) {
    return STORES.flatMap((store) =>
      this.servers[store]
        .rows(`${kind}_${store}`)
        .map((row) => ({ store, ...row }) as Record<string, unknown>),
    );
  }

  async startProcess(nextFault: () => Fault | undefined = () => undefined) {
    const network = new Network(this.random, nextFault);
    const connections = Object.fromEntries(
      STORES.map((store) => [store, this.servers[store].connect(network)]),
    );
    const stores = await StoreSet.open({ stores: connections, model, leaseMs: LEASE_MS });
    return {
      network,
      coordinator: new Coordinator(stores, { retry: { attempts: 8 }, sweepIntervalMs: LEASE_MS }),
    };
  }
}

export type Process = Awaited<ReturnType<World['startProcess']>>;

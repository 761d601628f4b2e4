import { defineEntity, type Session } from 'storeweave';
import { openApp } from '../../support/open-app';
import { freshStore, type StoreKind } from '../../support/stores';

export const named = (name: string) =>
  Object.defineProperty(class {}, 'name', { value: name }) as new () => any;

interface LedgerOptions {
  /** The store of the account. PostgreSQL decides every unit, and Redis decides none. */
  readonly beside?: StoreKind;
  readonly url?: string;
  readonly push?: boolean;
  readonly entity?: object;
  readonly config?: object;
}

/** An account in one store and a table of things in another, so that half a commit shows. */
export async function openLedger(kind: StoreKind, columns: object, options: LedgerOptions = {}) {
  const { beside = 'postgres', push = true } = options;
  const common = { access: 'public' as const, key: { id: 'int' as const } };
  const Account = defineEntity(named('Account'), {
    ...common,
    store: 'ledger',
    columns: { balance: 'int' },
  });
  const Thing = defineEntity(named('Thing'), {
    ...common,
    store: 'other',
    name: 'things',
    columns,
    ...options.entity,
  });
  const stores = {
    ledger: (await freshStore(beside)).url,
    other: options.url ?? (await freshStore(kind)).url,
  };
  const open = (other = stores.other, shouldPush = false) =>
    openApp(
      { entities: [Account, Thing], stores: { ...stores, other }, ...options.config },
      shouldPush,
    );
  const app = await open(stores.other, push);
  await app.transact((session) => session.create(Account, { id: 1, balance: 100 }));

  const balance = () =>
    app.transact(async (session) => (await session.getOrFail(Account, 1)).balance as number);
  const things = () =>
    app.transact(async (session) =>
      (await session.find(Thing, { orderBy: [{ id: 'ASC' }] })).map((row) => ({ ...row })),
    );
  const debitAnd = (work: (session: Session) => unknown, through = app) =>
    through.transact(async (session) => {
      (await session.getOrFail(Account, 1)).balance -= 1;
      await work(session);
    });
  const edit = (id: number, values: object) => async (session: Session) =>
    Object.assign(await session.getOrFail(Thing, id), values);
  return {
    app,
    stores,
    open,
    Thing,
    balance,
    things,
    debitAnd,
    edit,
    create: (values: object) => (session: Session) => session.create(Thing, values),
    remove: (id: number) => async (session: Session) =>
      session.remove(await session.getOrFail(Thing, id)),
    /** Goes round the unit of work, as another program would. */
    raw: (statement: unknown, ...parameters: unknown[]) =>
      app.parts.stores.named('other').store.raw!(statement, parameters, {}) as Promise<any>,

    /** The unit must fail with this code, change neither store, and leave nothing to settle. */
    async expectRefusal(code: string, work: (session: Session) => unknown, through = app) {
      const before = [await balance(), await things()];
      await expect(debitAnd(work, through)).rejects.toMatchObject({ code });
      expect(await app.parts.coordinator.unsettled()).toEqual({ unsettled: [], failures: [] });
      expect([await balance(), await things()]).toEqual(before);
    },
  };
}

import type { Isolation } from '../../../src/unit/coordinator';
import { matchingRows } from '../../../src/query/matching-rows';
import type { UnitOfWork } from '../../../src/unit/unit-of-work';
import type { EntityModel } from '../../../src/model/model';
import { EVERYTHING, oneOf } from '../../../src/query/filter';
import { entityOf, STORES, type StoreName } from './world';

export interface Operation {
  /** Where it leaves a row with its id if it commits. */
  readonly marks?: { kind: string; store: StoreName };
  readonly isolation?: Isolation;
  /**
   * Resolves to false when it chose to write nothing. `saw` takes the id of each writer whose value
   * was read.
   */
  work(unit: UnitOfWork, id: string, saw: (writer: string) => void): Promise<boolean | number>;
}

function rowsOf(unit: UnitOfWork, entity: EntityModel, property?: string, value?: unknown) {
  const filter = property ? oneOf([entity.column.get(property)!], [[value]]) : EVERYTHING;
  return matchingRows(unit.read({ entity, filter, order: [] }, {}), filter);
}

async function account(unit: UnitOfWork, store: StoreName, saw: (writer: string) => void) {
  const row = (await rowsOf(unit, entityOf('account', store), 'id', store))[0]!;
  saw(row.writer as string);
  return row;
}

export const transfer = (from: StoreName, to: StoreName, ledger: StoreName): Operation => ({
  marks: { kind: 'entry', store: ledger },
  async work(unit, id, saw) {
    // A transfer within one account makes a unit that can be local.
    const moves = from === to ? [[from, 0] as const] : [[from, -1] as const, [to, 1] as const];
    for (const [store, change] of moves) {
      const row = await account(unit, store, saw);
      unit.update(entityOf('account', store), row, {
        balance: (row.balance as number) + change,
        writer: id,
      });
    }
    unit.insert(entityOf('entry', ledger), { id, from, to, amount: 1 });
    return true;
  },
});

export const audit: Operation = {
  isolation: 'serializable',
  async work(unit, _id, saw) {
    let total = 0;
    for (const store of STORES) total += (await account(unit, store, saw)).balance as number;
    return total;
  },
};

/**
 * Books a slot if no store has a booking for it: write skew through a phantom, unless serializable.
 */
export const book = (slot: number, store: StoreName): Operation => ({
  marks: { kind: 'booking', store },
  isolation: 'serializable',
  async work(unit, id) {
    const taken = await Promise.all(
      STORES.map((other) => rowsOf(unit, entityOf('booking', other), 'slot', slot)),
    );
    if (taken.flat().length > 0) return false;
    unit.insert(entityOf('booking', store), { id, slot });
    return true;
  },
});

export const takeHandle = (
  name: string,
  store: 'rec1' | 'rec2',
  alsoIn?: StoreName,
): Operation => ({
  marks: { kind: 'handle', store },
  async work(unit, id) {
    unit.insert(entityOf('handle', store), { id, name });
    if (alsoIn) unit.insert(entityOf('parent', alsoIn), { id });
    return true;
  },
});

export const addChild = (store: StoreName, parent: StoreName): Operation => ({
  marks: { kind: 'child', store },
  async work(unit, id) {
    unit.insert(entityOf('child', store), {
      id,
      ...Object.fromEntries(STORES.map((home) => [home, home === parent ? 'p' : null])),
    });
    return true;
  },
});

export const deleteParent = (store: StoreName): Operation => ({
  async work(unit) {
    const [row] = await rowsOf(unit, entityOf('parent', store), 'id', 'p');
    if (row) unit.delete(entityOf('parent', store), row);
    return row !== undefined;
  },
});

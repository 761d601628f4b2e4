import type { EntityModel } from '../../../src/model/model';
import type { Reading } from '../../../src/query/reader';
import type { Store } from '../../../src/stores/store';

export class Tables<Value> {
  readonly all = new Map<string, Map<string, Value>>();

  of({ table }: Pick<EntityModel, 'table'>) {
    if (!this.all.has(table)) this.all.set(table, new Map());
    return this.all.get(table)!;
  }
}

export function readingOf(load: () => Promise<Record<string, unknown>[]>): Reading {
  async function* batches() {
    yield await load();
  }
  return { exact: true, ordered: false, paged: false, batches: batches() };
}

/** A store with only the members that commits use. */
export function storeOf(members: Pick<Store, 'deciderRank' | 'writer' | 'read'>) {
  return {
    kind: 'simulated',
    open: async () => undefined,
    close: async () => undefined,
    ...members,
  } as unknown as Store;
}

import type { Participant, StoreSet } from '../stores/store-set';
import type { TableShape } from '../stores/structure';

async function missingTables({ store, entities }: Participant): Promise<TableShape[]> {
  const wanted = entities.filter((entity) => entity.managed).map((entity) => store.structure.shapeOf(entity));
  const found = await store.structure.inspect(wanted);
  return wanted.filter((shape) => !found.some(({ name }) => name === shape.name));
}

export async function pushStructure(stores: StoreSet): Promise<void> {
  const writable = stores.participants.filter(({ store }) => !store.readOnly);
  await Promise.all(
    writable.map(async (participant) => {
      const { structure } = participant.store;
      await structure.createNamespace();
      const missing = await missingTables(participant);
      for (const shape of missing) {
        const bare = { ...shape, references: [] };
        await structure.apply({ kind: 'createTable', before: bare, after: bare });
      }
      for (const shape of missing) {
        for (const [index, reference] of shape.references.entries()) {
          const before = { ...shape, references: shape.references.slice(0, index) };
          const after = { ...shape, references: shape.references.slice(0, index + 1) };
          await structure.apply({ kind: 'addReference', reference, before, after });
        }
      }
    }),
  );
}

export async function pendingChanges(stores: StoreSet): Promise<string[]> {
  const writable = stores.participants.filter(({ store }) => !store.readOnly);
  const lists = await Promise.all(
    writable.map(async (participant) =>
      (await missingTables(participant)).map(({ name }) => `${participant.name}: create the table "${name}"`),
    ),
  );
  return lists.flat();
}

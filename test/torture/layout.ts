import { defineEntity, type EntityClass } from 'storeweave';

/**
 * Only one process may open a DuckDB file, so the second server knows nothing of what lives there.
 */
export const isShared = (store: string) => store !== 'duckdb';

export const typeName = (kind: string, ...stores: string[]) =>
  kind +
  stores
    .map((store) => store.replace(/(?:^|-)(\w)/g, (_all, letter: string) => letter.toUpperCase()))
    .join('');

export const PLACES = 'places';

/** Each store holds the children of the next one's parents, and of its own. */
export const familiesOf = (stores: readonly string[]) =>
  stores.flatMap((child, index) =>
    [...new Set([stores[(index + 1) % stores.length]!, child])].map((parent) => ({
      parent,
      child,
    })),
  );

/** The entities, by name, of a server that has `known` out of all the `stores`. */
export function entitiesOf(stores: readonly string[], known: readonly string[] = stores) {
  const entities = new Map<string, EntityClass>();
  const define = (name: string, store: string, definition: object) => {
    const entityClass = Object.defineProperty(class {}, 'name', { value: name });
    const defaults = {
      store,
      access: 'public' as const,
      plural: `${name}List`,
      key: { id: 'string' as const },
    };
    entities.set(name, defineEntity(entityClass, { ...defaults, ...definition }));
  };
  for (const store of known) {
    define(typeName('Account', store), store, {
      columns: { balance: { type: 'int', min: 0 }, writer: 'string' },
    });
    // Every unit leaves one. Its key is generated, so a unit that ran twice leaves two.
    define(typeName('Mark', store), store, {
      key: { id: { type: 'uuid', generated: true } },
      columns: { op: { type: 'string', index: true } },
    });
    define(typeName('Handle', store), store, {
      columns: { name: { type: 'string', unique: true } },
    });
    define(typeName('Place', store), store, {
      name: PLACES,
      columns: { spot: 'json', code: 'json', note: 'string' },
    });
    define(typeName('Duty', store), store, { columns: { onCall: 'boolean' } });
    define(typeName('Booking', store), store, {
      columns: { slot: { type: 'string', index: true } },
    });
  }
  for (const { parent, child } of familiesOf(stores)) {
    if (!known.includes(parent) || !known.includes(child)) continue;
    const parentName = typeName('Parent', parent, child);
    define(parentName, parent, {});
    define(typeName('Child', parent, child), child, {
      columns: { parentId: 'string' },
      relations: {
        parent: {
          ...{ kind: 'manyToOne', target: () => entities.get(parentName), by: 'parentId' },
          onDelete: stores.indexOf(child) % 2 === 0 ? 'restrict' : 'cascade',
        },
      },
    });
  }
  return entities;
}

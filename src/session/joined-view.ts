import type { ColumnModel, RelationModel, Row } from '../model/model';
import type { FindOptions, KeyOf } from './read-types';
import { badInput, relationNamed } from './errors';
import type { SessionCore } from './session-core';
import type { RepositoryScope } from './writing/repository-scope';
import { entryOf, type Entry } from './tracking/entry';
import { loadedEntries } from './tracking/loaded';
import type { Values } from './types';

/**
 * The columns of two entities in a one-to-one relation, as one object. A property that both have
 * belongs to the first. The properties of the second are null while it has no row.
 */
export type Joined<T, U> = Values<T> & {
  [P in Exclude<keyof Values<U>, keyof Values<T>>]: Values<U>[P] | null;
};

/** The reads of the repository that a view comes from. */
interface RepositoryReads<T> {
  get(key: KeyOf<T>, options: FindOptions<T>): Promise<T | null>;
  find(options: FindOptions<T>): Promise<T[]>;
}

/**
 * Shows each pair of rows in a one-to-one relation as one object. Assigning a property edits the
 * entity that it belongs to, and creates the related row if there is none. Get a view from
 * {@link Repository.joined}.
 */
export class JoinedView<T extends object, U> {
  readonly #repository: RepositoryReads<T>;
  readonly #core: SessionCore;
  readonly #scope: RepositoryScope;
  readonly #relation: RelationModel;
  readonly #partnerColumns: ColumnModel[];

  /** @internal */
  constructor(
    repository: RepositoryReads<T>,
    core: SessionCore,
    scope: RepositoryScope,
    property: string,
  ) {
    const { entity } = scope;
    this.#repository = repository;
    this.#core = core;
    this.#scope = scope;
    this.#relation = relationNamed(entity, property);
    if (this.#relation.kind !== 'oneToOne') {
      throw badInput(
        entity,
        `${entity.name}.${property} is not one-to-one, so it cannot be joined.`,
      );
    }
    this.#partnerColumns = [...this.#relation.target.column.values()].filter(
      ({ property }) => !entity.column.has(property),
    );
  }

  /** Reads a pair by the key of its first entity, or returns null if there is no such row. */
  async get(key: KeyOf<T>): Promise<Joined<T, U> | null> {
    const entity = await this.#repository.get(key, this.#including());
    return entity && this.#join(entity);
  }

  /** Reads the pairs whose first entity matches a filter. */
  async find(options?: Omit<FindOptions<T>, 'include'>): Promise<Joined<T, U>[]> {
    return (await this.#repository.find({ ...options, ...this.#including() })).map((entity) =>
      this.#join(entity),
    );
  }

  /**
   * Creates the first entity, and also the related one if `data` has any of its columns. The next
   * flush inserts them.
   */
  create(data: Partial<Joined<T, U>>): Joined<T, U> {
    const theirs = new Set(this.#partnerColumns.map(({ property }) => property));
    const own = Object.fromEntries(Object.entries(data).filter(([name]) => !theirs.has(name)));
    return Object.assign(this.#join(this.#scope.create(own).instance), data);
  }

  #including(): FindOptions<T> {
    return { include: { [this.#relation.property]: true } } as FindOptions<T>;
  }

  #join(instance: object): Joined<T, U> {
    const entry = entryOf(instance) as Entry;
    let [partner] = loadedEntries(entry, this.#relation) ?? [];
    const entryToEdit = (isOwn: boolean): Entry => {
      if (isOwn) return this.#scope.bind(entry);
      partner ??= this.#createPartner(instance);
      return partner;
    };
    const view: Row = {};
    for (const column of [...entry.entity.column.values(), ...this.#partnerColumns]) {
      const isOwn = column.entity === entry.entity && !this.#partnerColumns.includes(column);
      Object.defineProperty(view, column.property, {
        enumerable: true,
        get: () => {
          const holder = isOwn ? entry : partner;
          return holder ? holder.shown(column) : null;
        },
        set: (value: unknown) => {
          this.#core.updateEntry(entryToEdit(isOwn), { data: { [column.property]: value } });
        },
      });
    }
    return view as Joined<T, U>;
  }

  #createPartner(instance: object): Entry {
    const partner = this.#core.create(this.#relation.target, {});
    this.#core.set(instance, this.#relation, [partner]);
    return entryOf(partner) as Entry;
  }
}

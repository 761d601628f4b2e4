import type { ColumnModel, RelationModel, Row } from '../model/model';
import type { FindOptions, KeyOf } from './read-types';
import { badInput, relationNamed } from './refusals';
import type { Repository } from './repository';
import type { Scope } from './scope';
import { entryOf, type Entry } from './tracking/entry';
import { loadedEntries } from './tracking/loaded';
import type { Values } from './types';

/** Where both entities have a property, it is the first one's. The second's are null while there is no such row. */
export type Joined<T, U> = Values<T> & { [P in Exclude<keyof Values<U>, keyof Values<T>>]: Values<U>[P] | null };

/** A one-to-one pair as one object, whose properties read and write the two tracked entities. */
export class JoinedView<T extends object, U> {
  readonly #repository: Repository<T>;
  readonly #scope: Scope;
  readonly #relation: RelationModel;
  readonly #partnerColumns: ColumnModel[];

  /** @internal */
  constructor(repository: Repository<T>, scope: Scope, property: string) {
    const { entity } = scope;
    this.#repository = repository;
    this.#scope = scope;
    this.#relation = relationNamed(entity, property);
    if (this.#relation.kind !== 'oneToOne')
      throw badInput(entity, `${entity.name}.${property} is not one-to-one, so it cannot be joined.`);
    this.#partnerColumns = [...this.#relation.target.column.values()].filter(
      ({ property }) => !entity.column.has(property),
    );
  }

  async get(key: KeyOf<T>): Promise<Joined<T, U> | null> {
    const entity = await this.#repository.get(key, this.#including());
    return entity && this.#join(entity);
  }

  async find(options?: Omit<FindOptions<T>, 'include'>): Promise<Joined<T, U>[]> {
    return (await this.#repository.find({ ...options, ...this.#including() })).map((entity) => this.#join(entity));
  }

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
    const { editor, graph } = this.#scope.state;
    let [partner] = loadedEntries(entry, this.#relation) ?? [];
    const madePartner = (): Entry => {
      const made = editor.create(this.#relation.target, {});
      graph.set(instance, this.#relation, [made.instance]);
      return made;
    };
    const view: Row = {};
    for (const column of [...entry.entity.column.values(), ...this.#partnerColumns]) {
      const isOwn = column.entity === entry.entity && !this.#partnerColumns.includes(column);
      Object.defineProperty(view, column.property, {
        enumerable: true,
        get: () => (isOwn ? entry.get(column) : partner ? partner.get(column) : null),
        set: (value: unknown) => {
          const owner = isOwn ? this.#scope.bind(entry) : (partner ??= madePartner());
          editor.update(owner, { data: { [column.property]: value } });
        },
      });
    }
    return view as Joined<T, U>;
  }
}

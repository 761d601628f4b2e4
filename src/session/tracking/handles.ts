import type { EntityModel, RelationModel } from '../../model/model';
import type { Collection, Ref } from '../../model/relation-handles';
import type { ListOptions, Where } from '../../model/where';
import { badInput, relationNamed } from '../errors';
import { entryOf, instancesOf, type Entry, type RelationEdit } from './entry';
import { loadedEntries } from './loaded';

class Handle {
  readonly #entry: Entry;
  readonly #relation: RelationModel;

  constructor(entry: Entry, relation: RelationModel) {
    this.#entry = entry;
    this.#relation = relation;
    entry.owner.state.markExposed();
  }

  get isLoaded(): boolean {
    return loadedEntries(this.#entry, this.#relation) !== undefined;
  }

  count(where?: Where<object>): Promise<number> {
    return this.#entry.owner.countRelation(this.#entry, this.#relation, where);
  }

  protected read(options?: ListOptions<object>): Promise<object[]> {
    return this.#entry.owner.loadRelation(this.#entry, this.#relation, options);
  }

  protected loaded(): object[] {
    const entries = loadedEntries(this.#entry, this.#relation);
    if (entries) return instancesOf(entries);
    const { entity, property } = this.#relation;
    throw badInput(
      entity,
      `${entity.name}.${property} is not loaded. Await its load(), or include it.`,
      property,
    );
  }

  protected change(edit: RelationEdit, targets: readonly object[]): void {
    this.#entry.owner.editRelation(this.#entry, this.#relation, edit, targets);
  }
}

class RefHandle extends Handle implements Ref<object | null> {
  async load(): Promise<object | null> {
    return (await this.read())[0] ?? null;
  }

  get(): object | null {
    return this.loaded()[0] ?? null;
  }

  set(entity: object | null): void {
    this.change('set', entity === null ? [] : [entity]);
  }
}

class CollectionHandle extends Handle implements Collection<object> {
  load(options?: ListOptions<object>): Promise<object[]> {
    return this.read(options);
  }

  get(): object[] {
    return this.loaded();
  }

  add(...entities: object[]): void {
    this.change('connect', entities);
  }

  remove(...entities: object[]): void {
    this.change('disconnect', entities);
  }

  set(entities: readonly object[]): void {
    this.change('set', entities);
  }
}

/** Handles live on the prototype, so an instance pays for one only when it is used. */
export function installHandles(entity: EntityModel): void {
  for (const property of entity.relations.keys()) {
    Object.defineProperty(entity.class.prototype, property, {
      configurable: true,
      get(this: object): Handle | undefined {
        const entry = entryOf(this);
        if (!entry) return undefined;
        const relation = relationNamed(entry.entity, property);
        return relation.many
          ? new CollectionHandle(entry, relation)
          : new RefHandle(entry, relation);
      },
      set(this: object, value: unknown): void {
        if (value === undefined) return;
        if (entryOf(this)) {
          throw badInput(
            entity,
            `${entity.name}.${property} cannot be assigned. Call its set() instead.`,
            property,
          );
        }
        Object.defineProperty(this, property, {
          value,
          writable: true,
          enumerable: true,
          configurable: true,
        });
      },
    });
  }
}

import type { Row } from '../../model/model';
import { entryOf } from '../tracking/entry';
import { hydrate } from '../tracking/instances';
import type { LoadingParts } from '../loading/parts';
import { readBack, type Frozen } from './read-back';
import type { History } from './history';

interface Copy extends Frozen {
  /** The key of the mutation's field that returns it. */
  readonly field: string;
  /** The journal's position when it was made. */
  readonly position: number;
}

/** The entities that a mutation's fields returned, each as its field left it. */
export class ResultCopies {
  private readonly copies = new Map<object, Copy>();

  constructor(
    private readonly parts: LoadingParts,
    private readonly history: History,
  ) {}

  /**
   * After a flush: a copy that later writes leave alone. Its relations load afresh, after the
   * commit too.
   */
  freeze(instance: object, field: string): object {
    const { parts } = this;
    const entry = entryOf(instance);
    if (!entry) {
      return Object.assign(
        Object.create(Object.getPrototypeOf(instance) as object) as object,
        instance,
      );
    }
    if (
      !entry.belongsTo(parts) ||
      entry.partial ||
      (entry.status === 'detached' && !entry.isGone)
    ) {
      return instance;
    }
    const { entity, row, hidden } = entry;
    const copy = hydrate(
      parts,
      entity,
      row,
      entry.status === 'deleted' ? 'deleted' : 'detached',
      hidden,
    );
    for (const name in instance) {
      if (!entity.column.has(name)) (copy.instance as Row)[name] = (instance as Row)[name];
    }
    this.copies.set(copy.instance, { entry, copy, field, position: this.history.position });
    parts.editWatcher.watch(copy);
    return copy.instance;
  }

  /**
   * The tracked entity in place of its copy, while they are the same, so that edits to it are
   * saved.
   */
  thaw(instance: object): object {
    const { entry, copy } = this.copies.get(instance) ?? {};
    return entry?.status === 'stored' && entry.row === copy?.row && !entry.isGone
      ? entry.instance
      : instance;
  }

  /**
   * After the last write: shows on the copies the values that the database set, such as by
   * triggers.
   */
  readBack(): Promise<void> {
    const { written } = this.parts.identityMap;
    return readBack(
      this.parts,
      [...this.copies.values()].filter(({ entry }) => written.has(entry)),
    );
  }

  /**
   * Has the copies of deleted rows read their relations as they were, and returns the fields that
   * have such copies.
   */
  keepPastRelations(): Set<string> {
    const fields = new Set<string>();
    for (const [instance, { copy, field, position }] of this.copies) {
      const view = this.history.viewFor(copy, position);
      if (!view) continue;
      view.entryFor(copy, instance);
      fields.add(field);
    }
    return fields;
  }
}

import type { EntityModel, Row } from '../../model/model';
import { asApplication } from '../../model/values/conversion';
import { and, conjuncts, type Filter } from '../../query/filter';
import { parseWhere } from '../../query/parse-where';
import type { FindOptions } from '../read-types';
import { badInput } from '../errors';
import { entryOf, type Entry } from '../tracking/entry';
import type { RemoveOptions } from '../types';
import { counterpartOf, merge } from './merge';
import type { WritingParts } from './parts';

/** The rows of an entity that a repository stands for. */
export class RepositoryScope {
  /** The values that every row in scope has. */
  private readonly pinned: Row = {};

  constructor(
    private readonly parts: WritingParts,
    readonly entity: EntityModel,
    private readonly wheres: readonly unknown[] = [],
    readonly filter?: Filter,
  ) {
    for (const part of filter ? conjuncts(filter) : []) {
      if (!('column' in part) || part.column.derived) continue;
      if (part.kind === 'null') this.pinned[part.column.property] = null;
      if (part.kind === 'compare' && part.operator === 'eq') {
        this.pinned[part.column.property] = asApplication(part.column, part.value);
      }
    }
  }

  /** Parsed strictly, as it bounds writes: an undefined value must not widen it. */
  narrowed(where: unknown): RepositoryScope {
    const { parts, entity, wheres, filter } = this;
    const more = parseWhere(entity, where, parts.policy.scope(true));
    return new RepositoryScope(
      parts,
      entity,
      [...wheres, where],
      filter ? and([filter, more]) : more,
    );
  }

  within(options: FindOptions<unknown>): FindOptions<unknown> {
    return this.filter
      ? { ...options, where: { and: [...this.wheres, options.where ?? undefined] } }
      : options;
  }

  /** Has the next flush check that the row is in scope, both as it is stored and as it will be. */
  bind(entry: Entry): Entry {
    if (this.filter) this.parts.identityMap.markDirty(entry).scope = this.filter;
    return entry;
  }

  /** Adds the values that the filter fixes, where `data` has none. */
  withPinnedValues(data: Row): Row {
    if (!this.filter) return data;
    const given = Object.entries(data).filter(([, value]) => value !== undefined);
    return { ...this.pinned, ...Object.fromEntries(given) };
  }

  create(data: Row): Entry {
    return this.bind(this.parts.tracker.create(this.entity, this.withPinnedValues(data)));
  }

  async save(instance: object): Promise<Entry> {
    const entry = this.addOrMerge(instance, await counterpartOf(this.parts, instance));
    await this.parts.flusher.flushChecked();
    return entry;
  }

  private addOrMerge(instance: object, counterpart: Entry | null): Entry {
    const { tracker } = this.parts;
    if (!(instance instanceof this.entity.class)) {
      throw badInput(this.entity, `Expected an instance of ${this.entity.name}.`);
    }
    const entry = counterpart ? merge(this.parts, instance, counterpart) : tracker.add(instance);
    if (entry.status === 'removed') tracker.add(entry.instance);
    for (const column of entry.status === 'added' ? this.entity.columns : []) {
      const value = this.pinned[column.property];
      if (value !== undefined && entry.get(column) == null) entry.set(column, value);
    }
    return this.bind(entry);
  }

  async delete(instance: object, options?: RemoveOptions): Promise<void> {
    const { tracker, entities } = this.parts;
    const own = entryOf(instance);
    const entry =
      own?.belongsTo(this.parts) && own.status !== 'detached'
        ? own
        : await entities.getOrFail(this.entity, own?.outsideKey ?? instance, {
            withDeleted: options?.hard,
          });
    tracker.remove(entry, options);
    if (entry.status === 'removed') this.bind(entry);
    await this.parts.flusher.flushChecked();
  }

  async replace(instances: readonly object[]): Promise<Entry[]> {
    const { tracker } = this.parts;
    const present = await this.all();
    const counterparts = await Promise.all(
      instances.map((instance) => counterpartOf(this.parts, instance)),
    );
    let kept: Entry[] = [];
    await this.parts.flusher.allOrNothing(() => {
      kept = instances.map((instance, index) =>
        this.addOrMerge(instance, counterparts[index] ?? null),
      );
      const wanted = new Set(kept);
      for (const entry of present) if (!wanted.has(entry)) tracker.remove(entry);
    });
    return kept;
  }

  async map(edit: (instance: object) => unknown): Promise<number> {
    const entries = await this.all();
    await this.parts.flusher.allOrNothing(async () => {
      // Together, so that the loads inside `edit` are batched.
      await Promise.all(entries.map(async (entry) => edit(this.bind(entry).instance)));
      for (const entry of entries) if (entry.status === 'stored') this.bind(entry);
    });
    return entries.length;
  }

  async saveInto(target: RepositoryScope, convert?: (instance: object) => Row): Promise<number> {
    if (!convert && (target.entity !== this.entity || target.parts.state !== this.parts.state)) {
      throw badInput(
        this.entity,
        'saveInto needs a function to convert rows for another entity or another session.',
      );
    }
    const entries = await this.all();
    await target.parts.flusher.allOrNothing(() => {
      for (const entry of entries) {
        if (convert) target.create(convert(entry.instance));
        else this.move(entry, target);
      }
    });
    return entries.length;
  }

  private move(entry: Entry, target: RepositoryScope): void {
    this.parts.tracker.update(entry, { data: target.pinned });
    const request = this.parts.identityMap.markDirty(entry);
    request.scope = target.filter;
    request.entering = true;
  }

  private all(): Promise<Entry[]> {
    this.parts.state.assertWritable();
    return this.parts.entities.find(this.entity, this.within({}));
  }
}

import type { EntityModel, Row } from '../model/model';
import { and, conjuncts, type Filter } from '../query/filter';
import { parseWhere } from '../query/parse-where';
import type { FindOptions } from './read-types';
import { badInput } from './refusals';
import type { RemoveOptions } from './tracking/editor';
import { entryOf, type Entry } from './tracking/entry';
import type { SessionState } from './state';

/** The rows of an entity that a repository stands for. */
export class Scope {
  /** The values that every row in scope has. */
  private readonly pinned: Row = {};

  constructor(
    readonly state: SessionState,
    readonly entity: EntityModel,
    private readonly wheres: readonly unknown[] = [],
    readonly filter?: Filter,
  ) {
    for (const part of filter ? conjuncts(filter) : []) {
      if (!('column' in part) || part.column.derived) continue;
      if (part.kind === 'null') this.pinned[part.column.property] = null;
      if (part.kind === 'compare' && part.operator === 'eq') this.pinned[part.column.property] = part.value;
    }
  }

  /** Parsed strictly, as it bounds writes: an undefined value must not widen it. */
  narrowed(where: unknown): Scope {
    const { state, entity, wheres, filter } = this;
    const more = parseWhere(entity, where, state.policy.scope(true));
    return new Scope(state, entity, [...wheres, where], filter ? and([filter, more]) : more);
  }

  within(options: FindOptions<unknown>): FindOptions<unknown> {
    return this.filter ? { ...options, where: { and: [...this.wheres, options.where ?? undefined] } } : options;
  }

  /** Has the next flush check that the row is in scope, both as it is stored and as it will be. */
  bind(entry: Entry): Entry {
    if (this.filter) this.state.identityMap.touch(entry).scope = this.filter;
    return entry;
  }

  filled(data: Row): Row {
    const given = Object.entries(this.filter ? data : {}).filter(([, value]) => value !== undefined);
    return this.filter ? { ...this.pinned, ...Object.fromEntries(given) } : data;
  }

  create(data: Row): Entry {
    return this.bind(this.state.editor.create(this.entity, this.filled(data)));
  }

  async save(instance: object): Promise<Entry> {
    const entry = this.take(instance, await this.state.merger.counterpartOf(instance));
    await this.state.flushChecked();
    return entry;
  }

  private take(instance: object, counterpart: Entry | null): Entry {
    const { editor, merger } = this.state;
    if (!(instance instanceof this.entity.class))
      throw badInput(this.entity, `Expected an instance of ${this.entity.name}.`);
    const entry = counterpart ? merger.merge(instance, counterpart) : editor.add(instance);
    if (entry.status === 'removed') editor.add(entry.instance);
    for (const column of entry.status === 'added' ? this.entity.columns : []) {
      const value = this.pinned[column.property];
      if (value !== undefined && entry.get(column) == null) entry.set(column, value);
    }
    return this.bind(entry);
  }

  async delete(instance: object, options?: RemoveOptions): Promise<void> {
    const { editor, reader } = this.state;
    const own = entryOf(instance);
    const isTracked = own?.state === this.state && own.status !== 'detached';
    const entry = isTracked
      ? own
      : await reader.getOrFail(this.entity, own?.outsideKey ?? instance, { withDeleted: options?.hard });
    editor.remove(entry, options);
    if (entry.status === 'removed') this.bind(entry);
    await this.state.flushChecked();
  }

  async replace(instances: readonly object[]): Promise<Entry[]> {
    const { editor, merger } = this.state;
    const present = await this.all();
    const counterparts = await Promise.all(instances.map((instance) => merger.counterpartOf(instance)));
    let kept: Entry[] = [];
    await this.state.allOrNothing(() => {
      kept = instances.map((instance, index) => this.take(instance, counterparts[index] ?? null));
      const wanted = new Set(kept);
      for (const entry of present) if (!wanted.has(entry)) editor.remove(entry);
    });
    return kept;
  }

  async map(edit: (instance: object) => unknown): Promise<number> {
    const entries = await this.all();
    await this.state.allOrNothing(async () => {
      // Together, so that the loads inside `edit` are batched.
      await Promise.all(entries.map(async (entry) => edit(this.bind(entry).instance)));
      for (const entry of entries) if (entry.status === 'stored') this.bind(entry);
    });
    return entries.length;
  }

  async saveInto(target: Scope, convert?: (instance: object) => Row): Promise<number> {
    if (!convert && (target.entity !== this.entity || target.state !== this.state)) {
      throw badInput(this.entity, 'saveInto needs a function to convert rows for another entity or another session.');
    }
    const entries = await this.all();
    await target.state.allOrNothing(() => {
      for (const entry of entries) {
        if (convert) target.create(convert(entry.instance));
        else this.move(entry, target);
      }
    });
    return entries.length;
  }

  private move(entry: Entry, target: Scope): void {
    this.state.editor.update(entry, { data: target.pinned });
    Object.assign(this.state.identityMap.touch(entry), { scope: target.filter, entering: true });
  }

  private all(): Promise<Entry[]> {
    this.state.assertWritable();
    return this.state.reader.find(this.entity, this.within({}));
  }
}

import { groupBy } from '../../query/lists';
import type { Row } from '../../model/model';
import { and, sameAs } from '../../query/filter';
import { hiddenColumns } from '../access/row-tests';
import { notFound } from '../refusals';
import type { SessionState } from '../state';
import { entryOf, type Entry } from './entry';
import { copyRow } from '../../model/values/copy';
import { showRow } from './snapshots';

/** Brings instances and stored rows back together. */
export class Merger {
  constructor(private readonly state: SessionState) {}

  /** Reads the rows of entities that were attached without a read. */
  async complete(entries: readonly Entry[]): Promise<void> {
    const { planner, policy } = this.state;
    const attached = entries.filter(({ partial }) => partial);
    for (const [entity, group] of groupBy(attached, (entry) => entry.entity)) {
      const seen = group.map(({ row }) => row);
      const filter = and([sameAs(entity.key, seen), policy.require(entity, 'read')]);
      const version = entity.roles.version?.property ?? '';
      for (const entry of group) {
        if (entry.row[version] !== undefined) (entry.request ??= {}).ifVersion ??= entry.row[version] as number;
      }
      await this.state.adopt(entity, await planner.rows({ entity, filter, order: [] }), { refresh: true });
      if (group.some(({ partial }) => partial)) throw notFound(entity);
    }
  }

  /** Reads the row again, and drops the edits that have not been flushed. */
  async refresh(entry: Entry): Promise<void> {
    const { state } = this;
    const { entity } = entry;
    await state.flusher.idle();
    const filter =
      entry.status !== 'added' && and([sameAs(entity.key, [entry.row]), state.policy.require(entity, 'read')]);
    const [row] = filter ? await state.planner.rows({ entity, filter, order: [] }) : [];
    if (!row) throw notFound(entity);
    const [hidden = []] = await hiddenColumns(state, entity, [row]);
    entry.partial = entry.expired = false;
    entry.request = entry.parents = entry.loaded = undefined;
    if (entry.status === 'removed') entry.status = 'stored';
    showRow(entry, row, hidden);
  }

  /** The tracked entry that has an instance's key. */
  async counterpartOf(instance: object): Promise<Entry | null> {
    const { editor, reader } = this.state;
    this.state.assertWritable();
    const entity = editor.entityOf(instance);
    const own = entryOf(instance);
    if (own?.state === this.state && own.status !== 'detached' && own.status !== 'deleted') return own;
    const values = valuesOf(instance);
    const hasKey = entity.key.every(({ property, role }) => values[property] != null || role === 'tenant');
    return hasKey ? reader.get(entity, values) : null;
  }

  /** Copies an instance's values to its counterpart, or to a new entity when it has none. */
  merge(instance: object, counterpart: Entry | null): Entry {
    if (counterpart?.instance === instance) return counterpart;
    const { editor, policy } = this.state;
    const entity = editor.entityOf(instance);
    const values = valuesOf(instance);
    const columns = entity.columns.filter(
      ({ role, property }) => values[property] !== undefined && (!role || (role === 'tenant' && policy.trusted)),
    );
    const data = copyRow(columns, values);
    const related = Object.fromEntries(Object.entries(values).filter(([name]) => entity.relations.has(name)));
    if (!counterpart) return editor.create(entity, { ...data, ...related });
    editor.expectVersion(counterpart, values[entity.roles.version?.property ?? ''] as number | undefined);
    for (const column of columns) counterpart.set(column, data[column.property]);
    editor.relate(counterpart, related);
    return counterpart;
  }
}

function valuesOf(instance: object): Row {
  return { ...instance, ...entryOf(instance)?.outsideKey };
}

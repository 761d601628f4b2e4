// The changes that migration steps make to existing rows.
import { SetupError } from '../../errors/setup-error';
import { entityOfShape } from '../entity-of-shape';
import { refit } from '../records/refit';
import { columnOfShape } from '../records/shapes';
import type { TableShape } from '../structure';
import { toField } from './fields';
import { HIDDEN, KIND, partsOfId } from './layout';
import type { RowPatch } from './scripts/reshaping';
import type { StoredRow, StoredTable } from './stored-table';
import { fromForeignField, Table } from './table';

type Patcher = (row: StoredRow) => RowPatch | undefined;

/** Converts or fills a column. It throws `SetupError` for a row that does not fit. */
export function refitting(
  before: TableShape,
  after: TableShape,
  name: string,
  fill: unknown,
): Patcher {
  const to = columnOfShape(after, name, KIND);
  const from = before.columns.some((column) => column.name === name)
    ? columnOfShape(before, name, KIND)
    : to;
  return ({ id, fields }) => {
    const text = fields.get(name);
    const value = refit(from, to, text === undefined ? null : fromForeignField(from, text), fill);
    const next = value === null ? undefined : toField(to, value);
    if (next === text) return undefined;
    return {
      id,
      expect: [[name, text ?? false]],
      ...(next === undefined ? { unset: [name] } : { set: [name, next] }),
    };
  };
}

export function renaming(from: string, to: string): Patcher {
  return ({ id, fields }) => {
    const text = fields.get(from);
    return text === undefined
      ? undefined
      : { id, expect: [[from, text]], set: [to, text], unset: [from] };
  };
}

export function removing(name: string): Patcher {
  return ({ id, fields }) => (fields.has(name) ? { id, unset: [name] } : undefined);
}

/**
 * Indexes the hashes that another program put under the table's name, and rewrites their values in
 * Storeweave's encoding.
 */
export async function adoptRows(stored: StoredTable, shape: TableShape): Promise<void> {
  const table = new Table(entityOfShape(shape, KIND, KIND), '');
  const patchOf = ({ id, fields }: StoredRow): RowPatch => {
    if (fields.has(HIDDEN.token) || fields.has(HIDDEN.unit)) return { id };
    const parts = partsOfId(id);
    const patch = { id, expect: [] as [string, string | false][], set: [] as string[] };
    const key: Record<string, unknown> = {};
    for (const column of table.entity.columns) {
      const text = fields.get(column.name) ?? parts[table.entity.key.indexOf(column)];
      const value = text === undefined ? null : fromForeignField(column, text);
      if (column.isKey) key[column.property] = value;
      if (value === null || toField(column, value) === fields.get(column.name)) continue;
      patch.expect.push([column.name, fields.get(column.name) ?? false]);
      patch.set.push(column.name, toField(column, value));
    }
    if (!Object.values(key).includes(null) && table.idOf(key) === id) return patch;
    throw new SetupError(
      `The hash ${stored.base}:${id} is not named after its key. Rename or remove it.`,
    );
  };
  for (let settled = false; !settled;) {
    settled = true;
    for await (const rows of stored.hashes()) {
      if (!(await stored.patch(rows.map(patchOf), { reindex: true }))) settled = false;
    }
  }
}

/** Rows are copied, not renamed, as two tables of a cluster may lie on different nodes. */
export async function copyRows(
  from: StoredTable,
  to: StoredTable,
  idOf = (row: StoredRow): string => row.id,
): Promise<void> {
  await from.copyCounterTo(to);
  for await (const rows of from.rows()) {
    const patches = rows.map((row) => ({
      id: idOf(row),
      set: [...row.fields].flat(),
      arriving: { life: row.life },
    }));
    await to.patch(patches, { reindex: true });
  }
}

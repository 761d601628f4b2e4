import { findRows } from '../../commit/decisions/system-rows';
import type { EntityModel, Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { idOf } from '../../model/values/identity';
import { EVERYTHING } from '../../query/filter';
import { entityOfShape } from '../../stores/entity-of-shape';
import type { Store } from '../../stores/store';
import type { ColumnShape, TableShape } from '../../stores/structure';

const SAMPLE_ROWS = 10_000;

export interface StandInKey {
  readonly columns: string[];
  /** Some rows that differ have the same values in these columns. */
  readonly ambiguous?: boolean;
}

export function canBeKey({ type, array }: ColumnShape): boolean {
  return typeOf({ type }).canBeKey && !array;
}

/**
 * Picks columns to act as the key of a view or a keyless table: those of a unique index if there is
 * one, and otherwise columns chosen from a sample of its rows.
 */
export async function standInKey(store: Store, shape: TableShape): Promise<StandInKey> {
  const candidates = shape.columns.filter(canBeKey);
  const isRequired = (name: string): boolean =>
    candidates.some((column) => column.name === name && column.nullable === false);
  const unique = shape.indexes.find((index) => index.unique && index.columns.every(isRequired));
  if (unique) return { columns: [...unique.columns] };
  const [first] = candidates;
  if (!first) return { columns: [] };

  const entity = entityOfShape(
    { ...shape, key: [{ column: first.name }], indexes: [] },
    'pull',
    store.kind,
  );
  const rows = await findRows(
    store,
    { ...entity, managed: false, readOnly: true },
    EVERYTHING,
    SAMPLE_ROWS,
  );
  const filled = candidates
    .map(({ name }) => name)
    .filter((name) => rows.every((row) => row[name] !== null));
  const id = filled.find((name) => name.toLowerCase() === 'id');
  // Nothing keeps a table's "id" unique, but a view's usually comes from a key.
  if (shape.view && id !== undefined && distinct(entity, [id], rows) === rows.length) {
    return { columns: [id] };
  }
  return {
    columns: filled,
    ambiguous: distinct(entity, filled, rows) < distinct(entity, [...entity.column.keys()], rows),
  };
}

function distinct(entity: EntityModel, names: readonly string[], rows: readonly Row[]): number {
  const columns = entity.columns.filter(({ name }) => names.includes(name));
  return new Set(rows.map((row) => idOf(columns, row))).size;
}

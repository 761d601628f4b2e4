import { matchingRows } from '../../query/matching-rows';
import { bodyOf } from '../../commit/protocol/intent';
import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';
import { idOf, tupleOf } from '../../model/values/identity';
import { oneOf } from '../../query/filter';
import type { RowLock } from '../../query/reader';
import { rowsIfSmall } from '../../query/rows-in-batches';
import { conflict } from '../../stores/store-errors';
import type { Transaction } from '../../stores/transaction';
import type { TransferData } from '../options';
import { shown } from '../problems';

const MAX_CACHED_PARENTS = 100_000;

export function hasValues(columns: readonly ColumnModel[], row: Row): boolean {
  return columns.every(({ property }) => (row[property] ?? null) !== null);
}

export function showValues(columns: readonly ColumnModel[], row: Row): string {
  const named = columns.length > 1 ? columns.filter(({ role }) => role !== 'tenant') : columns;
  const show = (column: ColumnModel, value: unknown): string =>
    shown(typeof value === 'bigint' ? value : toJsonValue(column, value)).replace(
      /^"(.*)"$/,
      column.type === 'bigint' ? '$1' : '$&',
    );
  return named.map((column) => show(column, row[column.property])).join(', ');
}

/**
 * The stored rows that have one of the tuples in these columns. With `lock`, it waits for the lock
 * and releases it at once.
 */
export async function storedRows(
  { coordinator }: TransferData,
  columns: readonly ColumnModel[],
  tuples: readonly (readonly unknown[])[],
  { lock, only }: { lock?: RowLock; only?: readonly ColumnModel[] } = {},
): Promise<Row[]> {
  if (tuples.length === 0) return [];
  const { entity } = columns[0] as ColumnModel;
  const filter = oneOf(columns, tuples);
  const unit = coordinator.begin();
  try {
    return await matchingRows(
      unit.read({ entity, filter, order: [], lock, columns: only }, {}),
      filter,
    );
  } finally {
    await unit.rollback();
  }
}

/**
 * Like `storedRows` with every column, or `undefined` if the rows are too large to hold together.
 */
export async function wholeRows(
  { coordinator }: TransferData,
  columns: readonly ColumnModel[],
  tuples: readonly (readonly unknown[])[],
): Promise<Row[] | undefined> {
  if (tuples.length === 0) return [];
  const { entity } = columns[0] as ColumnModel;
  const filter = oneOf(columns, tuples);
  return rowsIfSmall(coordinator.begin().read({ entity, filter, order: [] }, {}), filter);
}

/**
 * The columns that must be equal in child and parent. They include the tenant, if both have one.
 */
export function linkColumns({ entity, target, from, to }: Reference): {
  from: ColumnModel[];
  to: ColumnModel[];
} {
  const own = entity.roles.tenant;
  const theirs = target.roles.tenant;
  return own && theirs && !to.includes(theirs)
    ? { from: [...from, own], to: [...to, theirs] }
    : { from: [...from], to: [...to] };
}

export function checkedReferences({ references }: EntityModel): Reference[] {
  return references.filter(({ onDelete }) => onDelete !== 'ignore');
}

/** Finds rows whose parent is not in its store. */
export class ParentCheck {
  private readonly found = new Set<string>();
  private readonly link: ReturnType<typeof linkColumns>;

  constructor(
    private readonly data: TransferData,
    readonly reference: Reference,
    /**
     * The transaction that has already written the children. A delete of a parent that starts now
     * waits for it, and the check waits for deletes that started earlier.
     */
    private readonly transaction?: Transaction,
  ) {
    this.link = linkColumns(reference);
  }

  async orphansAmong(rows: readonly Row[]): Promise<Set<Row>> {
    const { found, link, reference } = this;
    if (found.size > MAX_CACHED_PARENTS) found.clear();
    const unsure = rows.filter(
      (row) => hasValues(reference.from, row) && !found.has(idOf(link.from, row)),
    );
    const keys = new Map(
      unsure.map((row) => [idOf(reference.from, row), tupleOf(reference.from, row)]),
    );
    for (const parent of keys.size > 0 ? await this.parents([...keys.values()]) : []) {
      found.add(idOf(link.to, parent));
    }
    return new Set(unsure.filter((row) => !found.has(idOf(link.from, row))));
  }

  private async parents(tuples: unknown[][]): Promise<Row[]> {
    const { data, transaction } = this;
    const { entity, target, to } = this.reference;
    const only = this.link.to;
    const { writer } = data.stores.of(target).store;
    if (!transaction) return storedRows(data, to, tuples, { only });
    if (data.stores.of(target) === data.stores.of(entity)) {
      const filter = oneOf(to, tuples);
      return matchingRows(
        transaction.read({ entity: target, filter, order: [], columns: only, lock: 'key' }, {}),
        filter,
      );
    }
    if (writer.style === 'transactions') return storedRows(data, to, tuples, { only, lock: 'key' });
    const keys = tuples.map((tuple) =>
      Object.fromEntries(to.map(({ property }, index) => [property, tuple[index]])),
    );
    const records = await writer.fetch(target, keys, {});
    if (records.some(({ intent }) => intent && bodyOf(intent).action === 'delete')) {
      throw conflict(target);
    }
    return records.some(({ intent }) => intent)
      ? storedRows(data, to, tuples, { only })
      : records.flatMap(({ row }) => (row ? [row] : []));
  }
}

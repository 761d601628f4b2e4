// A push is not one transaction, so a step that fails on the stored rows would leave the earlier
// steps applied. These checks find such a step beforehand. They only read, and where they cannot be
// sure they leave the decision to the step itself.
import { SetupError } from '../errors/setup-error';
import { hasCode } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../model/model';
import { fromJsonValue, toJsonValue } from '../model/values/json-form';
import { CONVERSIONS } from '../stores/conversions';
import { refit } from '../stores/records/refit';
import { notUnique } from '../stores/records/shapes';
import { allRows } from './apply/rows';
import type { SchemaSnapshot } from './state/schema-snapshot';
import { evolve, type Operation } from './structure/operation';
import type { Change } from './structure/plan';
import { entityOf } from './structure/store-shape';
import {
  columnOf,
  labelOf,
  sameTable,
  targetOf,
  type Reference,
  type Table,
  type TableAddress,
} from './structure/table';

/** Values are compared in memory, so a larger table is checked only this far. */
const MAX_CHECKED_ROWS = 1_000_000;

/** Where a column's values come from. */
interface Source {
  readonly table: TableAddress;
  /** The column's present name. A new column has none. */
  readonly name?: string;
  readonly isAltered: boolean;
  readonly fill?: unknown;
}

type ColumnOperation = Operation & { readonly kind: 'addColumn' | 'alterColumn' };

/** Thrown when a check cannot predict whether the step will succeed. */
class Unpredictable extends Error {}

/** Throws `SetupError` if a change would fail on the stored rows after another has been made. */
export async function assertRowsFit(
  snapshot: SchemaSnapshot,
  changes: readonly Change[],
): Promise<void> {
  const preview = new RowPreview(snapshot, snapshot.tables(), changes);
  // The first step needs no check, since nothing has changed if it fails. Non-unique indexes before
  // it do not count, because they change the result of no read or write.
  const first = changes.findIndex(
    ({ operation }) => operation.kind !== 'addIndex' || operation.index.unique,
  );
  // Stores are changed in parallel, so with several of them no step is sure to come first.
  const databases = new Set(
    changes.map(({ operation }) => snapshot.databaseOf(operation.table.store)),
  );
  for (const { operation, loss } of databases.size > 1 ? changes : changes.slice(first + 1)) {
    const { table } = operation;
    if (operation.kind === 'alterColumn') {
      if (loss) await ifPredictable(assertValuesFit(preview, table, operation.column.name));
      await ifPredictable(assertFilledKeepRules(preview, operation));
    } else if (operation.kind === 'addIndex' && operation.index.unique) {
      await ifPredictable(assertDistinct(preview, table, operation.index.columns));
    } else if (operation.kind === 'addReference') {
      await ifPredictable(assertParents(preview, table, operation.reference));
    }
  }
}

/**
 * Checks a fill value against unique rules and references. Many stores rely on the commit protocol
 * to enforce those, and filling nulls bypasses it.
 */
export function assertFillFits(
  snapshot: SchemaSnapshot,
  tables: readonly Table[],
  operation: ColumnOperation,
): Promise<void> {
  const preview = new RowPreview(snapshot, tables, [{ operation, undo: operation }]);
  return ifPredictable(assertFilledKeepRules(preview, operation));
}

async function ifPredictable(check: Promise<void>): Promise<void> {
  try {
    await check;
  } catch (error) {
    if (!(error instanceof Unpredictable)) throw error;
  }
}

async function assertFilledKeepRules(
  preview: RowPreview,
  { table, column, fill }: ColumnOperation,
): Promise<void> {
  if (fill === undefined) return;
  const { indexes, references } = preview.futureTable(table);
  try {
    for (const { columns, unique } of indexes) {
      if (unique && columns.includes(column.name)) await assertDistinct(preview, table, columns);
    }
    for (const reference of references) {
      if (reference.columns.includes(column.name)) await assertParents(preview, table, reference);
    }
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    throw new SetupError(
      `With ${JSON.stringify(fill)} in place of the nulls of "${column.name}": ${error.message}`,
    );
  }
}

async function assertValuesFit(
  preview: RowPreview,
  table: TableAddress,
  column: string,
): Promise<void> {
  const values = preview.values(table, [column]);
  while (!(await values.next()).done);
}

async function assertDistinct(
  preview: RowPreview,
  table: TableAddress,
  columns: readonly string[],
): Promise<void> {
  const seen = new Set<string>();
  for await (const values of preview.values(table, columns)) {
    if (values.includes(null)) continue;
    const id = JSON.stringify(values);
    if (seen.has(id)) throw notUnique(table, columns);
    seen.add(id);
  }
}

async function assertParents(
  preview: RowPreview,
  table: TableAddress,
  reference: Reference,
): Promise<void> {
  // A database's own foreign key may ignore case, accents and trailing spaces.
  const idOf = (values: unknown[]): string =>
    JSON.stringify(values)
      .normalize('NFD')
      .replace(/\p{M}| /gu, '')
      .toLowerCase();
  const orphans = new Map<string, unknown[]>();
  for await (const values of preview.values(table, reference.columns)) {
    if (!values.includes(null)) orphans.set(idOf(values), values);
  }
  if (orphans.size === 0) return;
  for await (const key of preview.values(targetOf(reference), reference.targetColumns)) {
    if (orphans.delete(idOf(key)) && orphans.size === 0) return;
  }
  const [orphan = []] = orphans.values();
  const shown = reference.columns.map((name, index) => `${name} ${JSON.stringify(orphan[index])}`);
  throw new SetupError(
    `${labelOf(table)}: a row has ${shown.join(', ')}, which is not in ${labelOf(targetOf(reference))}. ` +
      "Correct the rows whose parents do not exist, or give the relation { onDelete: 'ignore' }.",
  );
}

/** Reads the stored rows as they will be after some changes. */
class RowPreview {
  private readonly after: readonly Table[];
  private readonly latestFirst: readonly Change[];

  constructor(
    private readonly snapshot: SchemaSnapshot,
    private readonly before: readonly Table[],
    changes: readonly Change[],
  ) {
    this.after = changes.reduce(
      (tables, { operation }) => evolve(tables, operation, snapshot.databaseOf),
      this.before,
    );
    this.latestFirst = [...changes].reverse();
  }

  futureTable(address: TableAddress): Table {
    return this.find(this.after, address);
  }

  /**
   * The JSON forms of some columns in each row. The table and the columns go by their future names.
   */
  async *values(address: TableAddress, names: readonly string[]): AsyncGenerator<unknown[]> {
    const sources = names.map((name) => this.sourceOf(address, name));
    if (!sources.every((source) => source !== undefined)) return;
    // A new column with nothing to fill it holds only nulls, which break neither a unique rule nor
    // a reference.
    if (sources.some(({ name, fill }) => name === undefined && fill === undefined)) return;
    const present = this.find(this.before, sources[0]?.table ?? address);
    const future = this.futureTable(address);
    const from = entityOf(present);
    const to = entityOf(future);
    const parts = sources.map((source, index) => {
      const old = source.name === undefined ? undefined : columnOf(from, source.name);
      const column = columnOf(to, names[index] ?? '');
      if (!column || (source.name !== undefined && !old)) throw new Unpredictable();
      return {
        old,
        read: (row: Row): unknown => toJsonValue(column, futureValue(row, old, column, source)),
      };
    });
    const columns = [...new Set([...from.key, ...parts.flatMap(({ old }) => old ?? [])])];
    let count = 0;
    for await (const rows of this.readableRows(from, columns)) {
      for (const row of rows) yield parts.map(({ read }) => read(row));
      count += rows.length;
      if (count > MAX_CHECKED_ROWS) throw new Unpredictable();
    }
  }

  /**
   * Another program may have stored a value that cannot be read, and that the database's own check
   * can deal with.
   */
  private async *readableRows(
    entity: EntityModel,
    columns: readonly ColumnModel[],
  ): AsyncGenerator<Row[]> {
    try {
      yield* allRows(this.snapshot.coordinator, entity, columns);
    } catch (error) {
      throw hasCode(error, 'STORE_UNAVAILABLE') ? error : new Unpredictable();
    }
  }

  private find(tables: readonly Table[], address: TableAddress): Table {
    const table = tables.find((each) => sameTable(each, address, this.snapshot.databaseOf));
    if (!table || table.key.length === 0) throw new Unpredictable();
    return table;
  }

  /** Traces a future column back to its present one, or to `undefined` if its table is new. */
  private sourceOf(table: TableAddress, name: string): Source | undefined {
    let source: Source = { table, name, isAltered: false };
    for (const { operation, undo } of this.latestFirst) {
      if (!sameTable(undo.table, source.table, this.snapshot.databaseOf)) continue;
      if (operation.kind === 'create') return undefined;
      source = { ...sourceBefore(source, operation), table: operation.table };
    }
    return source;
  }
}

function sourceBefore(source: Source, operation: Operation): Source {
  if (operation.kind === 'renameColumn' && operation.to === source.name) {
    return { ...source, name: operation.from };
  }
  if (!('column' in operation) || operation.column.name !== source.name) return source;
  if (operation.kind === 'alterColumn') return { ...source, isAltered: true, fill: operation.fill };
  return { ...source, name: undefined, fill: operation.fill ?? operation.column.default };
}

function futureValue(
  row: Row,
  old: ColumnModel | undefined,
  column: ColumnModel,
  source: Source,
): unknown {
  if (!old) return fromJsonValue(column, source.fill ?? null);
  const value = row[old.property] ?? null;
  if (!source.isAltered) return value;
  const storesDiffer =
    old.array !== column.array ||
    (old.type !== column.type &&
      [old, column].some(({ type }) => !CONVERSIONS[type].isPredictable));
  if (value !== null && storesDiffer) throw new Unpredictable();
  return refit(old, column, value, source.fill);
}

import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { rowMaker, valuesGetter } from '../../model/values/row-access';
import { stampOf, startingValue } from '../../session/tracking/new-rows';
import { AmbiguousCell, BadCell, shown, type Problems } from '../problems';
import { storer } from '../values/quick';
import type { Field, RawRecord, Source } from './source';

type Storer = (input: unknown) => unknown;

/** How one cell becomes the value of the entity's column number `position`. */
interface CellPlan {
  readonly index: number;
  readonly position: number;
  readonly decode: Field['decode'];
  readonly store: Storer;
  /**
   * Whether a null cell counts as left out, so that the column gets its default or generated value.
   */
  readonly fillsNull: boolean;
}

/**
 * Turns records into valid rows in two steps: `read` decodes the values in the file, and `complete`
 * adds the defaults and generated values of a new row.
 */
export class RowReader {
  /** The generated integer key, which stays `undefined` until the store assigns one. */
  readonly counter: ColumnModel | undefined;
  readonly now = new Date();
  private readonly storers: Map<ColumnModel, Storer>;
  private readonly makeRow: (values: readonly unknown[]) => Row;
  private readonly valuesOf: (row: Row) => unknown[];
  private readonly tenant: unknown;
  private readonly plans = new WeakMap<RawRecord['fields'], CellPlan[]>();

  constructor(
    private readonly entity: EntityModel,
    private readonly source: Source,
    tenant: unknown,
  ) {
    this.counter = counterOf(entity);
    this.storers = new Map(entity.columns.map((column) => [column, storer(column)]));
    this.makeRow = rowMaker(entity.columns);
    this.valuesOf = valuesGetter(entity.columns);
    this.tenant =
      entity.roles.tenant && tenant !== undefined ? storer(entity.roles.tenant)(tenant) : undefined;
  }

  /** Reports missing required columns once for the file, and not again for each row. */
  assertHasRequired(): void {
    const missing = this.entity.columns.filter(
      (column) => this.lacks(column) && !column.nullable && !this.isFilled(column),
    );
    if (missing.length === 0) return;
    const remedy = missing.some(({ role }) => role === 'tenant')
      ? '--tenant ID'
      : '--map "header=property"';
    const names = missing.map(({ property }) => property).join(', ');
    throw new SetupError(
      `The file has no column for ${names}, which ${this.entity.name} requires. Add it, or ${remedy}.`,
    );
  }

  lacks(column: ColumnModel): boolean {
    return this.source.fields?.every((field) => field?.column !== column) ?? false;
  }

  /** The file's name for some columns. */
  nameOf(columns: readonly ColumnModel[]): string {
    const named = columns.length > 1 ? columns.filter(({ role }) => role !== 'tenant') : columns;
    return named
      .map(
        (column) =>
          this.source.fields?.find((field) => field?.column === column)?.name || column.property,
      )
      .join(' + ');
  }

  /** Returns a row with `undefined` where the file has no value, or no row after a problem. */
  read({ line, fields, cells, fault }: RawRecord, problems: Problems): Row | undefined {
    if (fault !== undefined) return void problems.add(line, undefined, fault);
    const values = new Array<unknown>(this.entity.columns.length);
    let index = 0;
    try {
      for (const plan of this.plans.get(fields) ?? this.plan(fields)) {
        index = plan.index;
        const value = plan.decode(cells[index]);
        if (value !== null || !plan.fillsNull) values[plan.position] = plan.store(value);
      }
    } catch (error) {
      const { name, column, quoted } = fields[index] as Field;
      if (error instanceof AmbiguousCell) {
        problems.stop(line, name || column.property, error.message);
      }
      const found =
        error instanceof BadCell ? '' : describeCell(quoted ? quoted(cells[index]) : cells[index]);
      return void problems.add(line, name || column.property, causeOf(error) + found);
    }
    const row = this.makeRow(values);
    return this.tenant === undefined ? row : this.withTenant(row, line, problems);
  }

  /** Fills in what a new row lacks. Returns false after reporting a problem. */
  complete(row: Row, line: number, problems: Problems): boolean {
    const values = this.valuesOf(row);
    for (
      let index = values.indexOf(undefined);
      index !== -1;
      index = values.indexOf(undefined, index + 1)
    ) {
      const column = this.entity.columns[index] as ColumnModel;
      if (column === this.counter) continue;
      try {
        const value =
          column.role && column.role !== 'tenant'
            ? stampOf(column, this.now, null)
            : startingValue(column);
        row[column.property] = (this.storers.get(column) as Storer)(value);
      } catch (error) {
        const remedy = column.role === 'tenant' ? ' Add --tenant ID for rows that name none.' : '';
        problems.add(line, this.nameOf([column]), causeOf(error) + remedy);
        return false;
      }
    }
    return true;
  }

  /** The highest key in the file. Keys for the rows that have none are generated above it. */
  async highestKey(): Promise<bigint> {
    let highest = 0n;
    if (!this.counter || this.lacks(this.counter)) return highest;
    const store = this.storers.get(this.counter) as Storer;
    for await (const { records } of this.source.batches()) {
      for (const { fields, cells } of records) {
        const index = fields.findIndex((field) => field?.column === this.counter);
        try {
          const key = fields[index]?.decode(cells[index]) ?? null;
          if (key !== null && (store(key) as number | bigint) > highest) {
            highest = BigInt(store(key) as bigint);
          }
        } catch {
          // The bad cell is reported when the import reaches its row.
        }
      }
    }
    return highest;
  }

  private plan(fields: RawRecord['fields']): CellPlan[] {
    const plans = fields.flatMap((field, index) => {
      if (!field) return [];
      const { column, decode } = field;
      const fillsNull = (!column.nullable || column.role === 'tenant') && this.isFilled(column);
      return {
        index,
        position: this.entity.columns.indexOf(column),
        decode,
        store: this.storers.get(column) as Storer,
        fillsNull,
      };
    });
    this.plans.set(fields, plans);
    return plans;
  }

  private withTenant(row: Row, line: number, problems: Problems): Row | undefined {
    const column = this.entity.roles.tenant as ColumnModel;
    row[column.property] ??= this.tenant;
    if (row[column.property] === this.tenant) return row;
    problems.add(
      line,
      this.nameOf([column]),
      `${shown(row[column.property])} is not the tenant given with --tenant.`,
    );
    return undefined;
  }

  private isFilled(column: ColumnModel): boolean {
    if (column.role === 'tenant') return this.tenant !== undefined;
    return column.generated || column.role !== undefined || (column.default ?? null) !== null;
  }
}

function describeCell(cell: unknown): string {
  if (cell === null) return '';
  return cell === '' ? ' The cell is empty.' : ` The file has ${shown(cell)}.`;
}

function causeOf(error: unknown): string {
  if (error instanceof BadCell || hasCode(error, 'BAD_USER_INPUT')) return error.message;
  throw error;
}

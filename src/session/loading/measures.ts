import type { ColumnModel, EntityModel, Row, ValueType } from '../../model/model';
import { isOrdered, typeOf } from '../../model/types/registry';
import { badValue } from '../../model/values/coerce';
import { showStored } from '../../model/values/properties';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { OPEN_DECIMAL } from '../../model/values/storable';
import type { Measure } from '../../query/reader';
import type { Policy } from '../access/policy';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateFunction,
  type AggregateRequest,
  type AggregateRow,
} from '../aggregate-types';
import { badInput, columnNamed } from '../errors';

/** An aggregate that the caller asked for, and how to work it out from what the planner returns. */
export interface AggregateValue {
  readonly type: ValueType;
  /**
   * The column that the result is a value of. A sum or an average is a plain number, even of a
   * custom type.
   */
  readonly column?: ColumnModel;
  from(values: readonly unknown[]): unknown;
}

/**
 * The planner's measures for the aggregates of one read. The first is always the number of rows.
 */
export class Measures {
  readonly list: Measure[] = [{ function: 'count' }];
  readonly count: AggregateValue = { type: { type: 'int' }, from: (values) => values[0] };
  private readonly shown: [AggregateFunction, string, AggregateValue][] = [];

  constructor(
    private readonly policy: Policy,
    private readonly entity: EntityModel,
    request: AggregateRequest,
  ) {
    for (const name of AGGREGATE_FUNCTIONS) {
      const properties = request[name] ?? [];
      if (!Array.isArray(properties)) {
        throw badInput(entity, `${name} must be a list of properties.`);
      }
      for (const property of properties as string[]) {
        this.shown.push([name, property, this.aggregateValue(name, property)]);
      }
    }
  }

  aggregateValue(name: AggregateFunction, property: string): AggregateValue {
    const column = columnNamed(this.entity, property);
    this.policy.assertReadable(column);
    if (!isOrdered(column)) throw badValue(column, `has no ${name}, as it is not a single value`);
    if (name === 'countDistinct') return this.measured(name, column, { type: 'int' });
    if (name === 'min' || name === 'max') return { ...this.measured(name, column, column), column };
    const sumType = typeOf(column).aggregates.sum;
    if (!sumType) throw badValue(column, `has no ${name}, as it is not a number`);
    const sum = this.measured('sum', column, { type: sumType, scale: column.scale });
    return name === 'sum'
      ? sum
      : average(column, sum, this.measured('count', column, { type: 'int' }));
  }

  /** The planner's values for no rows. */
  get empty(): unknown[] {
    return this.list.map((measure) => (measure.function.startsWith('count') ? 0 : null));
  }

  rowOf(values: readonly unknown[]): AggregateRow {
    const row = {
      count: values[0] as number,
      countDistinct: {},
      sum: {},
      avg: {},
      min: {},
      max: {},
    };
    for (const [name, property, { column, from }] of this.shown) {
      if (column) showStored(row[name], property, column, from(values));
      else (row[name] as Row)[property] = from(values);
    }
    return row;
  }

  private measured(
    name: Measure['function'],
    column: ColumnModel,
    type: ValueType,
  ): AggregateValue {
    let index = this.list.findIndex(
      (measure) => measure.function === name && measure.column === column,
    );
    if (index < 0) index = this.list.push({ function: name, column }) - 1;
    return { type, from: (values) => values[index] };
  }
}

function average(
  { type, scale = 0 }: ColumnModel,
  sum: AggregateValue,
  count: AggregateValue,
): AggregateValue {
  const isExact = typeOf({ type }).aggregates.avg === 'decimal';
  return {
    type: { type: isExact ? 'decimal' : 'float' },
    from: (values) => {
      const total = sum.from(values);
      const rows = count.from(values) as number;
      if (total === null || rows === 0) return null;
      if (!isExact) return Number(total) / rows;
      const mean = new Decimal(String(total)).dividedBy(rows);
      return formatDecimal(mean.toDecimalPlaces(Math.max(scale, OPEN_DECIMAL.scale)), scale);
    },
  };
}

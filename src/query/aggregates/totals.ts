import type { ColumnModel, Row, ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { compareValues } from '../../model/values/compare';
import { Decimal, formatDecimal } from '../../model/values/decimal';
import { tupleId } from '../../model/values/identity';
import { valueOf } from '../derived';
import type { MemoryAccount } from '../memory/account';
import { sizeOfValue } from '../memory/sizes';
import type { Group, Measure } from '../reader';

/**
 * Takes either a row's value or a store's partial total, which a sum, minimum or maximum treats
 * alike.
 */
interface Accumulator {
  add(value: unknown): void;
  result(): unknown;
}

/** The estimated size of an accumulator, which consists of a few closures. */
const ACCUMULATOR_BYTES = 320;

/** Aggregates rows or partial totals into groups in memory. */
export class Totals {
  private readonly byId = new Map<string, { key: unknown[]; accumulators: Accumulator[] }>();
  private bytes = 0;
  private readonly hold = (bytes: number): void => {
    this.memory?.charge(bytes);
    this.bytes += bytes;
  };

  constructor(
    private readonly keyTypes: readonly ValueType[],
    private readonly measures: readonly Measure[],
    private readonly memory?: MemoryAccount,
  ) {
    if (keyTypes.length === 0) this.accumulatorsOf([]);
  }

  addRow(key: unknown[], row: Row): void {
    const values = this.measures.map((measure) => {
      const value = measure.column ? valueOf(measure.column, row) : 1;
      return measure.function === 'count' && value !== null ? 1 : value;
    });
    this.add(key, values);
  }

  /** Takes a partial total for each measure, or one of the counted values for `countDistinct`. */
  add(key: unknown[], values: readonly unknown[]): void {
    this.accumulatorsOf(key).forEach((accumulator, index) => {
      if (values[index] !== null) accumulator.add(values[index]);
    });
  }

  /** Returns the finished groups, and releases the memory that was charged for them. */
  groups(): Group[] {
    this.memory?.release(this.bytes);
    return [...this.byId.values()].map(({ key, accumulators }) => ({
      key,
      values: accumulators.map((accumulator) => accumulator.result()),
    }));
  }

  private accumulatorsOf(key: unknown[]): Accumulator[] {
    const id = tupleId(this.keyTypes, key);
    let group = this.byId.get(id);
    if (!group) {
      // The key is kept both as values and as its id.
      this.hold(2 * sizeOfValue(id) + ACCUMULATOR_BYTES * this.measures.length);
      group = {
        key,
        accumulators: this.measures.map((measure) => accumulatorFor(measure, this.hold)),
      };
      this.byId.set(id, group);
    }
    return group.accumulators;
  }
}

function accumulatorFor(measure: Measure, hold: (bytes: number) => void): Accumulator {
  const column = measure.column as ColumnModel;
  switch (measure.function) {
    case 'count':
      return folding<number>(0, (total, count) => (total ?? 0) + (count as number));
    case 'countDistinct': {
      const ids = new Set<string>();
      const add = (value: unknown): void => {
        const id = tupleId([column], [value]);
        if (ids.size < ids.add(id).size) hold(sizeOfValue(id));
      };
      return { add, result: () => ids.size };
    }
    case 'sum':
      return summing(column);
    case 'min':
    case 'max': {
      const sign = measure.function === 'min' ? -1 : 1;
      return folding<unknown>(null, (best, value) => {
        if (best !== null && sign * compareValues(column, value, best) <= 0) return best;
        hold(sizeOfValue(value) - sizeOfValue(best));
        return value;
      });
    }
  }
}

function summing({ type, scale }: ColumnModel): Accumulator {
  const kind = typeOf({ type }).arithmetic?.kind;
  if (kind === 'float') {
    return folding<number>(null, (total, value) => (total ?? 0) + (value as number));
  }
  if (kind === 'integer') {
    return folding<bigint>(null, (total, value) => (total ?? 0n) + BigInt(value as bigint));
  }
  return folding<Decimal>(
    null,
    (total, value) => total?.plus(value as string) ?? new Decimal(value as string),
    (total) => formatDecimal(total, scale),
  );
}

function folding<T>(
  initial: T | null,
  step: (total: T | null, value: unknown) => T,
  finish: (total: T) => unknown = (total): unknown => total,
): Accumulator {
  let total = initial;
  return {
    add(value) {
      total = step(total, value);
    },
    result: () => (total === null ? null : finish(total)),
  };
}

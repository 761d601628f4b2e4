import { SetupError } from '../../errors/setup-error';
import type { EntityModel } from '../../model/model';
import { microsecondsOf } from '../../model/values/timestamp';
import type { Comparator } from '../../query/filter';

export function assertMilliseconds(entity: EntityModel, database: string): void {
  const fine = entity.columns.find(
    ({ type, precision }) => type === 'timestamp' && (precision ?? 3) > 3,
  );
  if (fine) {
    throw new SetupError(
      `${entity.name}.${fine.property} asks for microseconds, but ${database} keeps timestamps to the millisecond. ` +
        'Remove its precision, or move the entity to a SQL store.',
    );
  }
}

/** Whether a filter's value has microseconds, so that no stored value equals it. */
export function isSubMillisecond(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(isSubMillisecond);
  return value instanceof Date && microsecondsOf(value) !== 0;
}

/**
 * What each comparison becomes when its bound is rounded down. Callers deal with `eq` themselves.
 */
const AFTER_ROUNDING: Readonly<Record<Comparator, Comparator>> = {
  eq: 'eq',
  lt: 'lte',
  lte: 'lte',
  gt: 'gt',
  gte: 'gt',
};

/** The operator that keeps a range's meaning once its bound loses its microseconds. */
export function operatorInMilliseconds(operator: Comparator, value: unknown): Comparator {
  return isSubMillisecond(value) ? AFTER_ROUNDING[operator] : operator;
}

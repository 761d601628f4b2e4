import type { ColumnModel, EntityModel, Row } from '../model/model';
import { compareValues, comparatorOf } from '../model/values/compare';
import { valueOf } from './derived';
import type { OrderTerm } from './reader';

/** A row's value for each term of an order. */
export type SortKey = readonly unknown[];

/**
 * Makes an order total by appending the key, ascending, and drops terms that cannot break a tie.
 */
export function totalOrder(entity: EntityModel, order: readonly OrderTerm[]): OrderTerm[] {
  const terms: OrderTerm[] = [];
  const isUsed = (column: ColumnModel): boolean =>
    terms.some((term) => term.column === column && term.path.length === 0);
  for (const term of order) {
    // A view or a keyless table has only a nominal key, which several rows may share.
    if (!entity.readOnly && entity.key.every(isUsed)) return terms;
    if (term.path.length > 0 || !isUsed(term.column)) terms.push(term);
  }
  for (const column of entity.key) {
    if (!isUsed(column)) terms.push({ path: [], column, descending: false });
  }
  return terms;
}

export function reversed(order: readonly OrderTerm[]): OrderTerm[] {
  return order.map((term) => ({ ...term, descending: !term.descending }));
}

export function compareKeys(order: readonly OrderTerm[], left: SortKey, right: SortKey): number {
  for (let index = 0; index < order.length; index++) {
    const sign = compareTerm(order[index] as OrderTerm, left[index], right[index]);
    if (sign !== 0) return sign;
  }
  return 0;
}

/**
 * Returns a function for `Array.prototype.sort` that puts rows in the given order.
 *
 * @throws A `TypeError` if a term of the order goes through a relation.
 */
export function compareRows(order: readonly OrderTerm[]): (left: Row, right: Row) => number {
  if (order.some((term) => term.path.length > 0)) {
    throw new TypeError('An order through a relation needs a Planner.');
  }
  const terms = order.map(({ column, descending }) => ({
    column,
    descending,
    compare: comparatorOf(column),
  }));
  return (left, right) => {
    for (const { column, descending, compare } of terms) {
      const sign = compare(valueOf(column, left), valueOf(column, right));
      if (sign !== 0) return descending ? -sign : sign;
    }
    return 0;
  };
}

function compareTerm({ column, descending }: OrderTerm, left: unknown, right: unknown): number {
  const sign = compareValues(column, left, right);
  return descending ? -sign : sign;
}

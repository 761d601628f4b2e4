import type { Filter } from '../filter';
import { sizeOfRow, sizeOfValue } from './sizes';

const CONDITION_BYTES = 100;
/** Each value is held twice: in the filter, and in the statement or set that is built from it. */
const COPIES = 2;

/**
 * The memory that a filter takes while it runs. Aliases can use one large variable hundreds of
 * times.
 */
export function sizeOfFilter(filter: Filter): number {
  return CONDITION_BYTES + sizeOfOperands(filter);
}

function sizeOfOperands(filter: Filter): number {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return filter.filters.reduce((bytes, part) => bytes + sizeOfFilter(part), 0);
    case 'not':
    case 'related':
      return sizeOfFilter(filter.filter);
    case 'null':
      return 0;
    case 'in':
      return COPIES * filter.tuples.reduce((bytes: number, tuple) => bytes + sizeOfRow(tuple), 0);
    case 'compare':
    case 'has':
      return COPIES * sizeOfValue(filter.value);
    case 'text':
      return COPIES * sizeOfValue(filter.text);
  }
}

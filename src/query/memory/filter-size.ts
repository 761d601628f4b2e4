import type { Filter } from '../filter';
import { sizeOfRow, sizeOfValue } from './sizes';

const CONDITION_BYTES = 100;
/** A value is in the filter, and again in the statement or the set that is made of it. */
const COPIES = 2;

/** The memory that a filter takes while it runs. Aliases can use one large variable hundreds of times. */
export function sizeOfFilter(filter: Filter): number {
  let bytes = CONDITION_BYTES;
  if ('filters' in filter) for (const part of filter.filters) bytes += sizeOfFilter(part);
  else if ('filter' in filter) bytes += sizeOfFilter(filter.filter);
  else if (filter.kind === 'in') for (const tuple of filter.tuples) bytes += COPIES * sizeOfRow(tuple);
  else if ('value' in filter) bytes += COPIES * sizeOfValue(filter.value);
  else if ('text' in filter) bytes += COPIES * sizeOfValue(filter.text);
  return bytes;
}

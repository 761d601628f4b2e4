import type { ColumnModel } from '../../model/model';
import { sourcesOf } from '../../query/derived';
import type { Filter } from '../../query/filter';

/** The stored columns of the filtered row itself that decide whether it matches. */
export function columnsIn(filter: Filter): ColumnModel[] {
  switch (filter.kind) {
    case 'and':
    case 'or':
      return [...new Set(filter.filters.flatMap(columnsIn))];
    case 'not':
      return columnsIn(filter.filter);
    case 'in':
      return filter.columns.flatMap(sourcesOf);
    case 'related':
      return [...filter.relation.from];
    default:
      return sourcesOf(filter.column);
  }
}

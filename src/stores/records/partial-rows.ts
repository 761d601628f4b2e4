import { withoutBulk } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel, Row } from '../../model/model';

/** What to fetch to see again all that these rows have. It is `undefined`, for whole records, unless they lack some. */
export function columnsIn(entity: EntityModel, rows: readonly (Row | null)[]): ColumnModel[] | undefined {
  const isKnown = ({ property }: ColumnModel): boolean => rows.some((row) => row?.[property] !== undefined);
  return rows.some((row) => row !== null) ? withoutBulk(entity, entity.columns.filter(isKnown)) : undefined;
}

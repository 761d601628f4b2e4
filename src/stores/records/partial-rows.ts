import { withoutBulk } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel, Row } from '../../model/model';

/**
 * Returns the columns to fetch in order to read these rows again, or `undefined` for whole records
 * if the rows lack none.
 */
export function columnsIn(
  entity: EntityModel,
  rows: readonly (Row | null)[],
): ColumnModel[] | undefined {
  const isKnown = ({ property }: ColumnModel): boolean =>
    rows.some((row) => row?.[property] !== undefined);
  return rows.some((row) => row !== null)
    ? withoutBulk(entity, entity.columns.filter(isKnown))
    : undefined;
}

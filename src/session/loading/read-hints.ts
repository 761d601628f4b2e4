import type { ColumnModel, EntityModel } from '../../model/model';
import { columnsOfFilter } from '../../query/plan/pushdown';
import type { Query } from '../../query/query';
import type { LoadingParts } from './parts';

/** The rows that a response still has room for. */
export interface RowAllowance {
  readonly rowsLeft: number;
  /** Fails the response for being too large. */
  exceed(): never;
}

/** What a generated field knows about the use of its rows. */
export interface ReadHints {
  /**
   * No code of the application will see the entities, and these are the only columns that will be
   * looked at.
   */
  readonly columns?: readonly ColumnModel[];
  readonly allowance?: RowAllowance;
}

/** Hints that satisfy all the loads of one batch. */
export function mergedHints(
  entity: EntityModel,
  all: readonly (ReadHints | undefined)[],
): ReadHints {
  const lists = new Set(all.map((hints) => hints?.columns));
  const isWanted = (column: ColumnModel): boolean =>
    [...lists].some((list) => list?.includes(column));
  return {
    columns: lists.has(undefined) ? undefined : entity.columns.filter(isWanted),
    allowance: all.every((hints) => hints?.allowance === all[0]?.allowance)
      ? all[0]?.allowance
      : undefined,
  };
}

/** A tracked entity may be written or handed to any resolver later, so it is always read whole. */
export function projectionFor(
  { state, policy }: LoadingParts,
  entity: EntityModel,
  columns: ReadHints['columns'],
): Pick<Query, 'columns' | 'valuesOnly'> {
  if (!columns || state.isTracking) return {};
  const rules = policy.restricted(entity, 'read');
  return {
    columns:
      rules.length > 0
        ? [...new Set([...columns, ...rules.flatMap(({ filter }) => columnsOfFilter(filter))])]
        : columns,
    valuesOnly: state.options.isolation !== 'serializable',
  };
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { evaluate } from '../../query/evaluate';
import { isEverything, type Filter } from '../../query/filter';
import { hasRelations, leavesOf } from '../../query/plan/pushdown';
import { Planner } from '../../query/planner';
import type { DataSource } from '../../query/reader';
import type { AccessParts } from './parts';

/** Rows that are about to be written, by `keyId`. Null marks a key that a row is giving up. */
export interface PendingRows {
  readonly entity: EntityModel;
  readonly rows: ReadonlyMap<string, Row | null>;
}

/** Tests each row. With `changes`, the filter's relations see those rows as already written. */
export async function matching(
  parts: AccessParts,
  filter: Filter,
  rows: Row[],
  changes?: PendingRows,
): Promise<boolean[]> {
  if (rows.length === 0 || !hasRelations(filter)) return rows.map((row) => evaluate(filter, row));
  const planner =
    changes && leadsTo(filter, changes.entity) ? plannerAfter(parts, changes) : parts.state.planner;
  return planner.matching(filter, rows);
}

export async function allMatch(
  parts: AccessParts,
  filter: Filter,
  rows: Row[],
  changes?: PendingRows,
): Promise<boolean> {
  return isEverything(filter) || (await matching(parts, filter, rows, changes)).every(Boolean);
}

/** For each row, the columns that the caller may not read in it. */
export async function hiddenColumns(
  parts: AccessParts,
  entity: EntityModel,
  rows: Row[],
  changes?: PendingRows,
): Promise<ColumnModel[][]> {
  const rules = parts.policy.restricted(entity, 'read');
  const verdicts = await Promise.all(
    rules.map(({ filter }) => matching(parts, filter, rows, changes)),
  );
  return rows.map((_, row) =>
    rules.filter((_, rule) => !verdicts[rule]?.[row]).map(({ column }) => column),
  );
}

/** Whether the filter follows a relation to this entity, at any depth. */
export function leadsTo(filter: Filter, entity: EntityModel): boolean {
  return leavesOf(filter).some(
    (leaf) =>
      leaf.kind === 'related' && (leaf.relation.target === entity || leadsTo(leaf.filter, entity)),
  );
}

function plannerAfter({ state }: AccessParts, { entity, rows }: PendingRows): Planner {
  const { unit, settings, context } = state;
  const pending = new Map([...(unit.pending(entity) ?? []), ...rows]);
  const source: DataSource = {
    read: (query, call) => unit.read(query, call),
    pending: (other) => (other === entity ? pending : unit.pending(other)),
    joins: (relation) => unit.joins(relation),
    computes: (column) => unit.computes(column),
    supportsOperator: (filter) => unit.supportsOperator(filter),
    hasOwnOrder: (other, filter) => unit.hasOwnOrder(other, filter),
  };
  return new Planner(source, settings.limits, context);
}

import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { evaluate } from '../../query/evaluate';
import { isEverything, type Filter } from '../../query/filter';
import { hasRelations } from '../../query/plan/pushdown';
import type { Workspace } from '../workspace';

export async function matching({ planner }: Workspace, filter: Filter, rows: Row[]): Promise<boolean[]> {
  const isQuick = rows.length === 0 || !hasRelations(filter);
  return isQuick ? rows.map((row) => evaluate(filter, row)) : planner.matching(filter, rows);
}

export async function allMatch(workspace: Workspace, filter: Filter, rows: Row[]): Promise<boolean> {
  return isEverything(filter) || (await matching(workspace, filter, rows)).every(Boolean);
}

/** For each row, the columns that the caller may not read in it. */
export async function hiddenColumns(workspace: Workspace, entity: EntityModel, rows: Row[]): Promise<ColumnModel[][]> {
  const rules = workspace.policy.restricted(entity, 'read');
  const verdicts = await Promise.all(rules.map(({ filter }) => matching(workspace, filter, rows)));
  return rows.map((_, row) => rules.filter((_, rule) => !verdicts[rule]?.[row]).map(({ column }) => column));
}

import type { Coordinator } from '../../unit/coordinator';
import { matchingRows } from '../../query/matching-rows';
import type { UnitOfWork } from '../../unit/unit-of-work';
import type { EntityModel, Row } from '../../model/model';
import { oneOf } from '../../query/filter';
import type { Participant } from '../../stores/store-set';
import type { FeedEntities } from '../../stores/system-entities';

/** One store's feed tables, with the coordinator and the participant that give access to them. */
export interface FeedTables extends FeedEntities {
  readonly coordinator: Coordinator;
  readonly participant: Participant;
}

/** The committed rows that have these ids, by id. */
export async function readByIds(
  unit: UnitOfWork,
  entity: EntityModel,
  ids: readonly string[],
): Promise<Map<string, Row>> {
  if (ids.length === 0) return new Map();
  const tuples = ids.map((id) => [id]);
  const filter = oneOf(entity.key, tuples);
  const rows = await matchingRows(unit.readUnchecked({ entity, filter, order: [] }), filter);
  return new Map(rows.map((row) => [row.id as string, row]));
}

export function readLog(
  { coordinator, log }: FeedTables,
  ids: readonly string[],
): Promise<Map<string, Row>> {
  return readByIds(coordinator.begin(), log, ids);
}

/** Runs `work` in a unit of work, once and without counting it in users' metrics. */
export async function inOwnUnit<T>(
  { coordinator }: FeedTables,
  work: (unit: UnitOfWork) => T | Promise<T>,
): Promise<T> {
  const unit = coordinator.begin({ silent: true });
  try {
    const result = await work(unit);
    await unit.commit();
    return result;
  } finally {
    await unit.rollback();
  }
}

import type { UnitOfWork } from '../../unit/unit-of-work';
import { sleep } from '../../async/waiting';
import { hasCode } from '../../errors/storeweave-error';
import type { AccessContext } from '../../model/access';
import type { EntityModel, Row } from '../../model/model';
import {
  likelyRulePaths,
  mayReadThroughRelations,
  rulePaths,
} from '../../session/access/rule-paths';
import {
  fromBody,
  PATHS_ID,
  RECORD_LENGTH,
  RELATED_VERSION,
  toBody,
  type RulePaths,
} from '../stored/format';
import { inOwnUnit, readByIds, type FeedTables } from '../stored/records';
import { RuleReach } from './rule-reach';

const ATTEMPTS = 20;
const MAX_PAUSE_MS = 50;

/**
 * Tracks which related rows a feed records. Subscribers save the paths that their read rules follow
 * in the store, so that writers in every process record those rows.
 */
export class RecordedPaths {
  private readonly likely = new Map<EntityModel, readonly string[]>();

  constructor(private readonly tables: FeedTables) {}

  /**
   * Ensures that later changes are recorded with the related rows that this caller's rules read.
   */
  async addFor(entity: EntityModel, caller: AccessContext): Promise<void> {
    const wanted = mayReadThroughRelations(entity) ? rulePaths(entity, caller) : [];
    for (let attempt = 1; wanted.length > 0; attempt++) {
      try {
        return await inOwnUnit(this.tables, (unit) => this.add(unit, entity, wanted));
      } catch (error) {
        if (
          attempt === ATTEMPTS ||
          !hasCode(error, 'CONFLICT', 'UNIQUE_VIOLATION', 'COMMIT_UNKNOWN')
        ) {
          throw error;
        }
        await sleep(Math.random() * MAX_PAUSE_MS);
      }
    }
  }

  /**
   * What to record beside changes to these entities. Nothing is read unless a rule could follow a
   * relation.
   */
  async reachOf(unit: UnitOfWork, entities: readonly EntityModel[]): Promise<RuleReach> {
    const reach = new RuleReach();
    const ruled = entities.filter(mayReadThroughRelations);
    if (ruled.length === 0) return reach;
    const { paths } = await this.read(unit);
    for (const entity of ruled) {
      if (!this.likely.has(entity)) this.likely.set(entity, likelyRulePaths(entity));
      for (const path of [...(this.likely.get(entity) ?? []), ...(paths.get(entity.name) ?? [])]) {
        reach.add(entity, path);
      }
    }
    return reach;
  }

  private async add(
    unit: UnitOfWork,
    { name }: EntityModel,
    wanted: readonly string[],
  ): Promise<void> {
    const { stored, paths } = await this.read(unit);
    const known = paths.get(name) ?? [];
    if (wanted.every((path) => known.includes(path))) return;
    paths.set(name, [...new Set([...known, ...wanted])]);
    const body = toBody({ paths: [...paths] } satisfies RulePaths, RELATED_VERSION);
    // Rules that are built from a caller's claims could name any number of paths. Those that do not
    // fit are not recorded.
    if (body.length > RECORD_LENGTH) return;
    if (stored) unit.update(this.tables.log, stored, { body });
    else unit.insert(this.tables.log, { id: PATHS_ID, body });
  }

  private async read(
    unit: UnitOfWork,
  ): Promise<{ stored?: Row; paths: Map<string, readonly string[]> }> {
    const stored = (await readByIds(unit, this.tables.log, [PATHS_ID])).get(PATHS_ID);
    return { stored, paths: new Map(stored ? fromBody<RulePaths>(stored.body).paths : []) };
  }
}

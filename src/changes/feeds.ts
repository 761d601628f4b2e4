import type { Coordinator } from '../unit/coordinator';
import { groupBy } from '../query/lists';
import type { UnitOfWork } from '../unit/unit-of-work';
import { silentLogger, type Logger } from '../errors/logger';
import { SetupError } from '../errors/setup-error';
import { hasCode, StoreweaveError } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import { conflict } from '../stores/store-errors';
import { Feed } from './feed';
import { resolveFeedOptions, type ChangeFeedOptions } from './options';
import { recordChanges } from './writing/record';

/**
 * The change feeds of an app's stores. Constructing it makes every unit of work record its changes.
 */
export class Feeds {
  readonly all: readonly Feed[];

  constructor(
    private readonly coordinator: Coordinator,
    options: ChangeFeedOptions = {},
    logger: Logger = silentLogger,
  ) {
    const resolved = resolveFeedOptions(options);
    this.all = coordinator.stores.participants.flatMap((participant) =>
      participant.feed
        ? new Feed({ ...participant.feed, coordinator, participant }, resolved, logger)
        : [],
    );
    if (this.all.length === 0) return;
    coordinator.recorder = {
      record: (unit) => this.record(unit),
      explain: (error) => this.explain(error),
    };
  }

  of(entity: EntityModel): Feed {
    const feed = this.all.find(({ entities }) => entities.includes(entity));
    if (feed) return feed;
    const message = entity.changes
      ? `${entity.name} has no change feed here, as the store "${entity.store}" is read-only.`
      : `${entity.name} does not record its changes. Give it the option changes: true.`;
    throw new StoreweaveError('BAD_USER_INPUT', message, { entity: entity.name });
  }

  /**
   * Starts moving recorded changes into the logs, and removing old ones. A consumer starts its own
   * feed.
   */
  start(): void {
    for (const { name, feed, entities } of this.coordinator.stores.participants) {
      const recorded = feed ? undefined : entities.find((entity) => entity.changes);
      if (!recorded) continue;
      throw new SetupError(
        `${recorded.name}: a change feed is kept in the entity's store, and "${name}" is read-only. Remove "changes".`,
      );
    }
    for (const { outboxRelay } of this.all) outboxRelay.start();
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map(({ outboxRelay }) => outboxRelay.close()));
  }

  private async record(unit: UnitOfWork): Promise<void> {
    const { stores } = this.coordinator;
    const recorded = unit
      .changes()
      .filter(({ entity }) => entity.changes && stores.of(entity).feed);
    const at = Date.now();
    const inStores = [...groupBy(recorded, ({ entity }) => this.of(entity))].map(
      ([feed, changes]) => {
        unit.afterEnd((outcome) => outcome !== 'rolledBack' && feed.outboxRelay.noteCommit(at));
        return recordChanges(unit, feed, changes);
      },
    );
    await Promise.all(inStores);
  }

  /** Reports a collision on a row's mark as a conflict, since both units changed the same row. */
  private explain(error: unknown): unknown {
    if (!hasCode(error, 'UNIQUE_VIOLATION', 'CONFLICT')) return error;
    const isMark = this.all.some(({ tables }) => tables.marks.name === error.extensions.entity);
    return isMark ? conflict(undefined, error) : error;
  }
}

import type { Feed, Lag } from '../../changes/feed';
import type { Feeds } from '../../changes/feeds';
import type { Coordinator } from '../../unit/coordinator';
import { hasCode } from '../../errors/storeweave-error';
import { MigrationStateTable } from '../../migrate/state/state-table';
import type { EntityModel, Row } from '../../model/model';
import { EVERYTHING } from '../../query/filter';
import { DEFAULT_DATA_LIMITS } from '../../query/limits';
import { Planner } from '../../query/planner';
import { cannotMirror } from '../options';

export type Cursors = Readonly<Record<string, string>>;

/** The stores that the mirror copies from. */
export class Sources {
  readonly feeds: readonly Feed[];
  private readonly stateTables: readonly MigrationStateTable[];

  constructor(
    private readonly coordinator: Coordinator,
    feeds: Feeds,
    entities: readonly EntityModel[],
  ) {
    const unfollowed = entities.find((entity) => !coordinator.stores.of(entity).feed);
    if (unfollowed) {
      throw cannotMirror(unfollowed, `the store "${unfollowed.store}" cannot keep a change feed`);
    }
    this.feeds = [...new Set(entities.map((entity) => feeds.of(entity)))];
    this.stateTables = this.feeds.map(
      ({ tables }) => new MigrationStateTable(coordinator, tables.participant),
    );
  }

  async ends(): Promise<Cursors> {
    return Object.fromEntries(
      await Promise.all(this.feeds.map(async (feed) => [feed.name, await feed.end()] as const)),
    );
  }

  async lag(cursors: Cursors): Promise<Lag> {
    const lags = await Promise.all(
      this.feeds.map((feed) => feed.lag(cursors[feed.name] as string)),
    );
    return {
      changes: lags.reduce((sum, { changes }) => sum + changes, 0),
      ms: Math.max(...lags.map(({ ms }) => ms)),
    };
  }

  /**
   * The revision of the migration history, or `undefined` during a migration. It is watched because
   * the feed does not record what migrations change.
   */
  async migrations(): Promise<number | undefined> {
    const copies = await Promise.all(
      this.stateTables.map((stateTable) => stateTable.read('history').catch(ifNoTable)),
    );
    const [latest] = copies
      .flatMap((copy) => copy ?? [])
      .sort((left, right) => right.revision - left.revision);
    return latest?.entries.some(({ progress }) => progress) ? undefined : (latest?.revision ?? 0);
  }

  /** Every row of every tenant, including soft-deleted rows. */
  async *rows(entity: EntityModel, signal: AbortSignal): AsyncGenerator<Row[]> {
    const unit = this.coordinator.begin({ context: { signal } });
    try {
      const query = {
        entity,
        filter: EVERYTHING,
        order: [],
        anyOrder: true,
        columns: entity.columns,
      };
      yield* new Planner(unit, DEFAULT_DATA_LIMITS, { signal }).stream(query);
    } finally {
      await unit.rollback();
    }
  }
}

function ifNoTable(error: unknown): undefined {
  if (hasCode(error, 'STORE_UNAVAILABLE') && !error.retryable) return undefined;
  throw error;
}

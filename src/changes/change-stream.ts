import { StoreweaveError } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import type { Collection, Ref } from '../model/relation-handles';
import { toApplicationRow } from '../model/values/properties';
import type { Change, Feed, Lag } from './feed';
import type { Feeds } from './feeds';

/** The types of the properties that hold relations and methods. */
type NotAColumn = Ref<object> | Collection<object> | ((...parameters: never[]) => unknown);

/**
 * The stored columns of a row in the change feed, as a plain object with no relations or methods.
 */
export type ChangedRow<T> = {
  [K in keyof T as NonNullable<T[K]> extends NotAColumn ? never : K]: T[K];
};

/**
 * The net effect of one commit on one row. `kind` says which of `before` and `after` hold the row.
 * A soft delete is an update.
 */
export type FeedChange<T> = {
  /** The name of the row's entity class. */
  readonly entity: string;
  /** Pass this as `after` to resume right after this change. */
  readonly cursor: string;
  /** When the commit began, by the clock of the server that made it. */
  readonly at: Date;
} & (
  | {
      /** The row was inserted. */
      readonly kind: 'created';
      /** Null, since the row did not exist. */
      readonly before: null;
      /** The new row. */
      readonly after: ChangedRow<T>;
    }
  | {
      /** The row was changed, or soft-deleted. */
      readonly kind: 'updated';
      /** The row before the commit. */
      readonly before: ChangedRow<T>;
      /** The row after the commit. */
      readonly after: ChangedRow<T>;
    }
  | {
      /** The row was deleted permanently. */
      readonly kind: 'deleted';
      /** The row as it last was. */
      readonly before: ChangedRow<T>;
      /** Null, since the row is gone. */
      readonly after: null;
    }
);

/** Where a stream of changes starts, and how it is stopped. */
export interface FollowOptions {
  /** The cursor to resume after. Without it, the stream starts when `follow` is called. */
  readonly after?: string;
  /** Ends the stream when it is aborted. */
  readonly signal?: AbortSignal;
}

/**
 * The committed changes to some entities of one store, in order. It is for trusted code, since no
 * access rule applies. Get one from `app.changes`.
 */
export interface ChangeFeed<T> {
  /**
   * Yields changes as they are committed, until you leave the loop, the signal is aborted or the
   * app closes. Once started, it waits through a store's outages.
   *
   * @throws A `NOT_FOUND` error if the changes after the cursor are no longer kept, and a
   * `BAD_USER_INPUT` error if the cursor is invalid or belongs to another store.
   */
  follow(options?: FollowOptions): AsyncGenerator<FeedChange<T>, void>;
  /** Returns the cursor that follows all the changes committed so far. */
  end(): Promise<string>;
  /** Returns how far a cursor is behind the end of the feed. */
  lag(cursor: string): Promise<Lag>;
}

export function changeFeedOf<T>(feeds: Feeds, entities: readonly EntityModel[]): ChangeFeed<T> {
  const [feed, ...others] = new Set(entities.map((entity) => feeds.of(entity)));
  if (!feed) {
    throw new StoreweaveError('BAD_USER_INPUT', 'Name the entities whose changes you want.');
  }
  if (others.length > 0) {
    const names = [feed, ...others].map(({ name }) => `"${name}"`).join(' and ');
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      `Each store has its own change feed. Follow ${names} one by one.`,
    );
  }
  return {
    end: () => feed.end(),
    lag: (cursor) => feed.lag(cursor),
    follow({ after, signal } = {}) {
      const start =
        after === undefined
          ? feed.now().then((position) => feed.cursorAt(position))
          : Promise.resolve(after);
      // If this fails, the caller's loop reports it. The caller may never start that loop.
      start.catch(() => undefined);
      return follow<T>(feed, entities, start, signal);
    },
  };
}

async function* follow<T>(
  feed: Feed,
  entities: readonly EntityModel[],
  start: Promise<string>,
  signal: AbortSignal | undefined,
): AsyncGenerator<FeedChange<T>, void> {
  for await (const changes of feed.follow(await start, signal)) {
    for (const change of changes) {
      if (signal?.aborted) return;
      if (entities.includes(change.entity)) yield published<T>(change);
    }
  }
}

function published<T>({ entity, before, after, at, cursor }: Change): FeedChange<T> {
  const kind = before ? (after ? 'updated' : 'deleted') : 'created';
  // Consumers share a change's rows, so user code gets copies.
  const rows = {
    before: before && toApplicationRow(entity.columns, before),
    after: after && toApplicationRow(entity.columns, after),
  };
  return { entity: entity.name, kind, ...rows, cursor, at: new Date(at) } as FeedChange<T>;
}

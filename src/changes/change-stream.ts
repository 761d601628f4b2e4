import { StoreweaveError } from '../errors/storeweave-error';
import type { EntityModel } from '../model/model';
import type { Collection, Ref } from '../model/relation-handles';
import { copyRow } from '../model/values/copy';
import type { Change, Feed, Lag } from './feed';
import type { Feeds } from './feeds';

type NotAColumn = Ref<object> | Collection<object> | ((...parameters: never[]) => unknown);

/** A row's stored columns, as plain data. */
export type ChangedRow<T> = { [K in keyof T as NonNullable<T[K]> extends NotAColumn ? never : K]: T[K] };

export type FeedChange<T> = {
  /** The entity's class name. */
  readonly entity: string;
  /** Resumes right after this change. */
  readonly cursor: string;
  /** When its commit began, by the clock of the process that made it. */
  readonly at: Date;
} & (
  | { readonly kind: 'created'; readonly before: null; readonly after: ChangedRow<T> }
  | { readonly kind: 'updated'; readonly before: ChangedRow<T>; readonly after: ChangedRow<T> }
  | { readonly kind: 'deleted'; readonly before: ChangedRow<T>; readonly after: null }
);

export interface FollowOptions {
  /** A cursor. Without it the stream starts when `follow` is called. */
  readonly after?: string;
  /** Ends the stream. */
  readonly signal?: AbortSignal;
}

/** The committed changes of some entities in one store, for trusted code: no access rule applies. */
export interface ChangeFeed<T> {
  /** Gives changes as they come, until the loop is left, the signal fires or the app closes. */
  follow(options?: FollowOptions): AsyncGenerator<FeedChange<T>, void>;
  /** The cursor after everything that is committed so far. */
  end(): Promise<string>;
  /** How far a cursor is behind the end. */
  lag(cursor: string): Promise<Lag>;
}

export function changeFeedOf<T>(feeds: Feeds, entities: readonly EntityModel[]): ChangeFeed<T> {
  const [feed, ...others] = new Set(entities.map((entity) => feeds.of(entity)));
  if (!feed) throw new StoreweaveError('BAD_USER_INPUT', 'Name the entities whose changes you want.');
  if (others.length > 0) {
    const names = [feed, ...others].map(({ name }) => `"${name}"`).join(' and ');
    throw new StoreweaveError('BAD_USER_INPUT', `Each store has its own change feed. Follow ${names} one by one.`);
  }
  return {
    end: () => feed.end(),
    lag: (cursor) => feed.lag(cursor),
    follow({ after, signal } = {}) {
      const start =
        after === undefined ? feed.now().then((position) => feed.cursorAt(position)) : Promise.resolve(after);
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
  const rows = { before: before && copyRow(entity.columns, before), after: after && copyRow(entity.columns, after) };
  return { entity: entity.name, kind, ...rows, cursor, at: new Date(at) } as FeedChange<T>;
}

import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { GraphQLError, type ExecutionResult } from 'graphql';
import type { Change, Feed } from '../../changes/feed';
import { whenApplied } from '../../changes/reading/siblings';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import { scopeId } from '../../session/access/scope-id';
import type { Session } from '../../session/session';
import type { ApiRequest } from '../api-types';
import type { Operation } from '../execution/operation';
import { withEventDeadline } from './event-deadline';
import { callerOf, type Events } from './events';
import { reachOf, type Reach } from './reach';

/**
 * How long events wait for an unavailable store. Their streams then end, and can resume with no
 * gap.
 */
const OUTAGE_MS = 15_000;
const RETRY_MS = 500;
const IN_FULL = { depth: Infinity, maxArrayLength: null, maxStringLength: null, sorted: true };

export interface RenderedEvent {
  /** The change's number in its feed. */
  readonly count: number;
  readonly result: ExecutionResult;
}

interface Subject {
  readonly feed: Feed;
  readonly entity: EntityModel;
  readonly where: unknown;
}

/**
 * A subscription operation on an entity's changes, independent of the caller and the feed position.
 */
export class Watch {
  readonly feed: Feed;
  readonly entity: EntityModel;
  /** Watches with equal keys are interchangeable, so their subscribers can share a cohort. */
  readonly key: unknown;
  private readonly where: unknown;
  private readonly reach: Reach;

  constructor(
    private readonly events: Events,
    private readonly operation: Operation,
    { feed, entity, where }: Subject,
    identity: { readonly text: string; readonly variables: object },
  ) {
    this.feed = feed;
    this.entity = entity;
    this.where = where;
    this.reach = reachOf(entity, operation);
    this.key = this.reach.runsUserCode
      ? this
      : `${identity.text}\0${inspect(identity.variables, IN_FULL)}`;
  }

  scopeOf(request: ApiRequest): string {
    return scopeId(this.events.sessions.settings, callerOf(request), this.reach.entities);
  }

  /** Throws the error that a query with this caller and filter would get, if any. */
  async assertAllowed(session: Session): Promise<void> {
    await session.expose().visibleChanges(this.entity, this.where, []);
  }

  /** Renders these changes as the events that the request's caller may see. */
  async render(
    request: ApiRequest,
    changes: readonly Change[],
    signal: AbortSignal,
  ): Promise<RenderedEvent[]> {
    await whenApplied(this.feed.tables, changes);
    for (
      const deadline = performance.now() + OUTAGE_MS;
      ;
      await sleep(RETRY_MS, undefined, { signal })
    ) {
      try {
        return await withEventDeadline(request, signal, (bounded) =>
          this.events.inSession(request, bounded, (session) =>
            this.renderIn(session, request, changes),
          ),
        );
      } catch (error) {
        if (!hasCode(error, 'STORE_UNAVAILABLE') || performance.now() > deadline) throw error;
      }
    }
  }

  private async renderIn(
    session: Session,
    request: ApiRequest,
    changes: readonly Change[],
  ): Promise<RenderedEvent[]> {
    const visible = await session.expose().visibleChanges(this.entity, this.where, changes);
    const rendered = await Promise.all(
      visible.map(async ({ change: { count, cursor }, kind, node }) => {
        const result = await this.events.resolve(request, this.operation, session, {
          kind,
          node,
          cursor,
        });
        const errors = this.reach.runsUserCode ? undefined : result.errors?.map(explained);
        return { count, result: errors ? { ...result, errors } : result };
      }),
    );
    for (const { originalError } of rendered.flatMap(({ result }) => result.errors ?? [])) {
      if (hasCode(originalError, 'STORE_UNAVAILABLE')) throw originalError;
    }
    return rendered;
  }
}

/**
 * Explains a null in a required relation: an event's row is from the past, and the related row may
 * have been deleted since.
 */
function explained(error: GraphQLError): GraphQLError {
  const field = /^Cannot return null for non-nullable field (\S+)\.$/.exec(error.message)?.[1];
  if (!field) return error;
  const { nodes, path } = error;
  return new GraphQLError(`${field} is gone since this change.`, {
    nodes,
    path,
    extensions: { code: 'NOT_FOUND' },
  });
}

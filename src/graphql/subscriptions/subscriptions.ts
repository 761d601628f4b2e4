import { defaultFieldResolver, getArgumentValues, Kind, locatedError, print, visit } from 'graphql';
import type { ExecutionResult, FieldNode, GraphQLField, GraphQLObjectType } from 'graphql';
import { collectFields } from 'graphql/execution/collectFields';
import { buildResolveInfo } from 'graphql/execution/execute';
import type { Feeds } from '../../changes/feeds';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { Session } from '../../session/session';
import type { ApiRequest } from '../api-types';
import { withCode } from '../execution/errors';
import type { Operation } from '../execution/operation';
import { Cohorts } from './cohorts';
import { callerOf, type Events } from './events';
import { withEventDeadline } from './event-deadline';
import { resultsOf } from './hand-written';
import { Subscriber } from './subscriber';
import { Watch } from './watch';

const DEFAULT_SLOW_SUBSCRIBER_MS = 10_000;

type Stream = AsyncIterableIterator<ExecutionResult>;

interface RootField {
  readonly definition: GraphQLField<unknown, unknown>;
  readonly nodes: readonly [FieldNode, ...FieldNode[]];
  readonly args: Record<string, unknown>;
  /** Runs the field's `subscribe`, with `@Authorized` before it. */
  readonly open: (session: Session) => unknown;
}

/** Opens the streams of subscription operations. */
export class Subscriptions {
  private readonly cohorts = new Cohorts();

  constructor(
    private readonly events: Events,
    private readonly feeds: Feeds | undefined,
    private readonly slowSubscriberMs = DEFAULT_SLOW_SUBSCRIBER_MS,
  ) {}

  async subscribe(request: ApiRequest, operation: Operation): Promise<Stream | ExecutionResult> {
    let field: RootField | undefined;
    try {
      field = this.rootFieldOf(request, operation);
      const entity = field.definition.extensions.entity as EntityModel | undefined;
      return await (entity
        ? this.watch(request, operation, field, entity)
        : this.listen(request, operation, field));
    } catch (error) {
      return { errors: [withCode(locatedError(error, field?.nodes), request.user)] };
    }
  }

  private async watch(
    request: ApiRequest,
    operation: Operation,
    field: RootField,
    entity: EntityModel,
  ): Promise<Stream> {
    const { where, after } = field.args;
    const feed = (this.feeds as Feeds).of(entity);
    // The start is taken before anything is awaited, so that no commit in between is missed.
    const start = typeof after === 'string' ? feed.positionOf(after) : feed.now();
    start.catch(() => undefined);
    const watch = new Watch(
      this.events,
      operation,
      { feed, entity, where },
      identityOf(request, operation, field),
    );
    await this.events.inSession(request, request.signal, async (session) => {
      // With `authMode: 'null'`, a guard rejects the caller by returning null.
      if (!(await field.open(session))) throw refusal(request);
      await watch.assertAllowed(session);
    });
    await feed.paths.addFor(entity, callerOf(request));
    const subscriber = new Subscriber(request, await start, this.slowSubscriberMs);
    this.cohorts.assign(subscriber, watch);
    return subscriber;
  }

  private async listen(
    request: ApiRequest,
    operation: Operation,
    field: RootField,
  ): Promise<Stream> {
    const { events } = this;
    const source = await events.inSession(
      request,
      request.signal,
      async (session) => await field.open(session),
    );
    if (source === null) throw refusal(request);
    if (!(Symbol.asyncIterator in Object(source))) {
      throw new Error(
        `The "subscribe" option of Subscription.${field.definition.name} must give an async iterable.`,
      );
    }
    const resolve = (event: unknown): Promise<ExecutionResult> =>
      withEventDeadline(request, request.signal, (signal) =>
        events.inSession(request, signal, (session) =>
          events.resolve(request, operation, session, event),
        ),
      );
    return resultsOf(source as AsyncIterable<unknown>, resolve, request.signal);
  }

  private rootFieldOf(request: ApiRequest, operation: Operation): RootField {
    const { schema, fragments, variableValues } = operation;
    const type = schema.getSubscriptionType() as GraphQLObjectType;
    const selected = [
      ...collectFields(schema, fragments, variableValues, type, operation.operation.selectionSet),
    ];
    const [key, nodes] = (selected[0] ?? []) as [string?, RootField['nodes']?];
    const definition = nodes && type.getFields()[nodes[0].name.value];
    if (!key || !definition || selected.length > 1) {
      throw new StoreweaveError('BAD_USER_INPUT', 'A subscription must select exactly one field.');
    }
    const args = getArgumentValues(definition, nodes[0], variableValues);
    const info = buildResolveInfo(operation, definition, nodes, type, {
      prev: undefined,
      key,
      typename: type.name,
    });
    const { subscribe = defaultFieldResolver } = definition;
    const open = (session: Session): unknown =>
      subscribe(undefined, args, this.events.contextOf(request, session), info);
    return { definition, nodes, args, open };
  }
}

/**
 * The operation without its `after`, so that clients which resume from different cursors come to
 * share one cohort.
 */
function identityOf(
  { variables }: ApiRequest,
  { operation, fragments, variableValues }: Operation,
  { nodes }: RootField,
): { text: string; variables: object } {
  const cursors = nodes.flatMap(
    (node) => node.arguments?.filter(({ name }) => name.value === 'after') ?? [],
  );
  const used = new Map<string, unknown>();
  const definitions = [operation, ...Object.values(fragments)];
  const document = visit(
    { kind: Kind.DOCUMENT, definitions },
    {
      VariableDefinition: () => null,
      Argument: (node) => (cursors.includes(node) ? null : undefined),
      Variable({ name: { value: name } }) {
        const declared = operation.variableDefinitions?.find(
          ({ variable }) => variable.name.value === name,
        );
        const fallback = declared?.defaultValue && print(declared.defaultValue);
        used.set(name, [name in variableValues, variables?.[name], fallback]);
      },
    },
  );
  return { text: print(document), variables: used };
}

function refusal({ user }: ApiRequest): StoreweaveError {
  return user
    ? new StoreweaveError('FORBIDDEN', 'You may not subscribe to this field.')
    : new StoreweaveError('UNAUTHENTICATED', 'Sign in to subscribe to this field.');
}

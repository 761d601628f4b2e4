import type { EntityModel, RelationModel, Row } from '../model/model';
import type { ListOptions } from '../model/where';
import { untilAborted } from '../stores/calls';
import type { Policy } from './access/policy';
import { assertOptions } from './errors';
import { Flusher } from './flush/flusher';
import { AggregateLoader } from './loading/aggregate-loader';
import { BatchLoader } from './loading/batch-loader';
import { EntityLoader } from './loading/entity-loader';
import { LIST_OPTIONS } from './loading/list-request';
import { materialize } from './loading/materialize';
import { RelationLoader } from './loading/relation-loader';
import type { HookRunner } from './state/hook-runner';
import { OpenCalls } from './state/open-calls';
import type { SessionState } from './state/session-state';
import { ChangeTracker } from './tracking/change-tracker';
import { EditWatcher } from './tracking/edit-watcher';
import { instancesOf, type Entry, type RelationEdit } from './tracking/entry';
import { IdentityMap, type TrackOptions } from './tracking/identity-map';
import type { RelationGraph } from './tracking/relation-graph';
import { BulkWriter } from './writing/bulk-writer';
import type { WritingParts } from './writing/parts';

/** The parts of a session that do not depend on who the caller is. */
export class SharedParts {
  #identityMap: IdentityMap | undefined;
  #calls: OpenCalls | undefined;

  constructor(
    readonly state: SessionState,
    readonly hooks: HookRunner,
    readonly editWatcher = new EditWatcher(state),
  ) {}

  get identityMap(): IdentityMap {
    this.#identityMap ??= new IdentityMap(this.hooks);
    return this.#identityMap;
  }

  get calls(): OpenCalls {
    this.#calls ??= new OpenCalls();
    return this.#calls;
  }

  get hasOpenCalls(): boolean {
    return this.#calls?.isEmpty === false;
  }
}

/**
 * Puts the layers together for one caller's policy, and supplies what the lower ones ask of those
 * above them. Each layer sees only its own `…Parts` interface of this class. Every request opens a
 * session, so the parts that write are made on first use.
 */
export class SessionParts implements WritingParts {
  readonly state: SessionState;
  readonly hooks: HookRunner;
  readonly editWatcher: EditWatcher;
  readonly batchLoader: BatchLoader;
  readonly relations = new RelationLoader(this);
  readonly entities = new EntityLoader(this, this.relations);
  readonly aggregates = new AggregateLoader(this, this.relations);
  #tracker: ChangeTracker | undefined;
  #flusher: Flusher | undefined;
  #bulk: BulkWriter | undefined;

  constructor(
    readonly shared: SharedParts,
    readonly policy: Policy,
  ) {
    this.state = shared.state;
    this.hooks = shared.hooks;
    this.editWatcher = shared.editWatcher;
    this.batchLoader = new BatchLoader(shared.state);
  }

  get identityMap(): IdentityMap {
    return this.shared.identityMap;
  }

  get tracker(): ChangeTracker {
    this.#tracker ??= new ChangeTracker(this);
    return this.#tracker;
  }

  get graph(): RelationGraph {
    return this.tracker.graph;
  }

  get flusher(): Flusher {
    this.#flusher ??= new Flusher(this);
    return this.#flusher;
  }

  get bulk(): BulkWriter {
    this.#bulk ??= new BulkWriter(this);
    return this.#bulk;
  }

  autoFlush(): Promise<void> | undefined {
    return this.state.isTracking && !this.state.isCommitting ? this.flusher.flush() : undefined;
  }

  materialize(entity: EntityModel, rows: Row[], options?: TrackOptions): Promise<Entry[]> {
    return materialize(this, entity, rows, options);
  }

  loadRelation(
    entry: Entry,
    relation: RelationModel,
    options?: ListOptions<object>,
  ): Promise<object[]> {
    const load = async (): Promise<object[]> => {
      if (!options) return instancesOf(await this.relations.loadAndCache(entry, relation));
      assertOptions(relation.target, options, LIST_OPTIONS);
      return instancesOf(
        await this.relations.list(entry, relation, options as ListOptions<unknown>),
      );
    };
    return this.shared.calls.read(load());
  }

  countRelation(entry: Entry, relation: RelationModel, where: unknown): Promise<number> {
    return this.aggregates.countOf(entry, relation, { where });
  }

  editRelation(
    entry: Entry,
    relation: RelationModel,
    edit: RelationEdit,
    targets: readonly object[],
  ): void {
    this.graph[edit](entry.instance, relation, targets);
  }

  /** Waits for the calls that application code did not await, so that their writes are not lost. */
  finishCalls(): Promise<void> | undefined {
    const { shared, state } = this;
    return shared.hasOpenCalls
      ? untilAborted(shared.calls.finished(), state.context.signal)
      : undefined;
  }
}

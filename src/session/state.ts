import type { UnitOfWork } from '../unit/unit-of-work';
import type { CheckScope } from '../unit/writes/violations';
import { StoreweaveError } from '../errors/storeweave-error';
import type { EntityModel, Row } from '../model/model';
import { Planner } from '../query/planner';
import type { CallContext } from '../query/reader';
import { untilAborted } from '../stores/calls';
import { Policy, type Action } from './access/policy';
import { hiddenColumns } from './access/row-tests';
import { HookRunner } from './hook-runner';
import { OpenCalls } from './open-calls';
import type { SessionOptions, SessionSettings } from './options';
import { Aggregates } from './reading/aggregates';
import { Batcher } from './reading/batcher';
import { Reader } from './reading/reader';
import { RelationReader } from './reading/relation-reader';
import type { Session } from './session';
import { Editor } from './tracking/editor';
import type { Entry } from './tracking/entry';
import { RelationGraph } from './tracking/relation-graph';
import { hydrate } from './tracking/instances';
import { assertNoLostEdits } from './tracking/lost-edits';
import { Merger } from './tracking/merger';
import { IdentityMap, type Tracking } from './tracking/identity-map';
import { BulkWriter } from './writing/bulk-writer';
import { Flusher } from './writing/flusher';

export type LiveContext = { -readonly [Member in keyof CallContext]: CallContext[Member] };

/** The state of one session, and the collaborators that share it. Those that write are made on first use. */
export class SessionState {
  session!: Session;
  unit!: UnitOfWork;
  planner!: Planner;
  /** Rises with every write and every new unit, which makes loaded relations stale. */
  epoch = 0;
  /** Users' code holds instances, so a flush has to compare every snapshot. */
  exposed = false;
  /** Why this unit of work can no longer be committed. */
  failure: Error | undefined;
  /** After its last unit of work a session still reads, as a read-only one does. */
  ended = false;
  /** The last flush of the last unit is over, so a write would come too late. */
  isCommitting = false;
  /** Where it is set, it gathers the entities that were handed out untracked, so that edits to them can be refused. */
  watched: Entry[] | undefined;

  readonly policy: Policy;
  readonly hooks: HookRunner;
  readonly batcher = new Batcher(this);
  readonly reader = new Reader(this);
  readonly relations = new RelationReader(this);
  readonly aggregates = new Aggregates(this);
  readonly editor = new Editor(this);
  readonly merger = new Merger(this);
  readonly bulk = new BulkWriter(this);
  private openCalls: OpenCalls | undefined;
  private writing: { identityMap: IdentityMap; graph: RelationGraph; flusher: Flusher } | undefined;

  constructor(
    readonly settings: SessionSettings,
    readonly options: SessionOptions,
    readonly context: LiveContext,
    unit: UnitOfWork,
  ) {
    // `user: undefined` is most likely a caller who failed to sign in, so only leaving the member out means trust.
    const caller = { user: options.user ?? null, tenant: options.tenant ?? null };
    this.policy = new Policy(caller, !('user' in options), settings.limits.maxFilterDepth, settings.logger);
    this.hooks = new HookRunner(
      this,
      settings.hooks || options.hooks ? [settings.hooks ?? [], options.hooks ?? []].flat() : [],
    );
    this.enter(unit);
  }

  get identityMap(): IdentityMap {
    return this.writers.identityMap;
  }

  get graph(): RelationGraph {
    return this.writers.graph;
  }

  get flusher(): Flusher {
    return this.writers.flusher;
  }

  get calls(): OpenCalls {
    return (this.openCalls ??= new OpenCalls());
  }

  get isTracking(): boolean {
    return !this.options.readOnly && !this.ended;
  }

  /** Edits that are known without comparing snapshots. */
  get hasPendingEdits(): boolean {
    return (
      this.identityMap.touched.size > 0 || this.graph.hasEdits || this.flusher.isBusy || this.failure !== undefined
    );
  }

  /** The most rows in a list. Trusted code is not bound. */
  get maxListSize(): number | undefined {
    return this.policy.trusted ? undefined : this.settings.limits.maxPageSize;
  }

  enter(unit: UnitOfWork): void {
    this.unit = unit;
    if (!this.policy.trusted) unit.leaveCounters();
    this.planner = new Planner(unit, this.settings.limits, this.context);
    this.failure = undefined;
    this.epoch++;
  }

  /** Comes before every read, so that it sees the session's own changes. */
  sync(): Promise<void> | undefined {
    return this.isTracking && !this.isCommitting ? this.flusher.flush() : undefined;
  }

  /** A flush that also throws what the stores show that the commit would refuse. */
  async flushChecked(scope: CheckScope = 'all'): Promise<void> {
    if (!this.isTracking) return assertNoLostEdits(this);
    this.assertWritable();
    await this.flusher.flush(false, scope);
  }

  /** Waits for the calls that users' code did not await, so that their writes are not left behind. */
  finishCalls(): Promise<void> | undefined {
    return this.openCalls?.isEmpty === false ? untilAborted(this.calls.finished(), this.context.signal) : undefined;
  }

  /** Turns rows into entities, hiding the columns that the caller may not read. */
  async adopt(entity: EntityModel, rows: Row[], how?: Tracking): Promise<Entry[]> {
    const isRestricted = this.policy.restricted(entity, 'read').length > 0;
    const hidden = isRestricted ? await hiddenColumns(this, entity, rows) : undefined;
    if (!this.isTracking) {
      const entries = rows.map((row, index) => hydrate(this, entity, row, 'detached', hidden?.[index]));
      if (this.watched && !how?.untracked) for (const entry of entries) this.watched.push(entry);
      return entries;
    }
    const { identityMap } = this;
    return rows.map((row, index) => identityMap.track(entity, row, hidden?.[index], how));
  }

  assertWritable(entity?: EntityModel, action?: Action): void {
    if (this.options.readOnly)
      throw new StoreweaveError(
        'FORBIDDEN',
        'This session is read-only. Write in a mutation, or open a session that is not.',
      );
    if (this.ended || this.isCommitting)
      throw new StoreweaveError(
        'BAD_USER_INPUT',
        'This session has ended, and takes no more writes. Await them, or open another.',
      );
    if (entity && action) this.policy.require(entity, action);
  }

  /** Makes edits that belong together, and flushes them. If that fails, the unit cannot be committed with a part. */
  async allOrNothing(edit?: () => unknown): Promise<void> {
    try {
      await edit?.();
      await this.sync();
    } catch (error) {
      this.failure ??= error as Error;
      throw error;
    }
  }

  private get writers(): NonNullable<SessionState['writing']> {
    return (this.writing ??= {
      identityMap: new IdentityMap(this),
      graph: new RelationGraph(this),
      flusher: new Flusher(this),
    });
  }
}

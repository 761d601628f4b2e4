import type { ClientSession } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { chunksOf } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import type { HeldSwaps, RecordWriter, StoredRecord, Swap, UniqueIndex } from '../record-writer';
import { mapConcurrently } from '../records/concurrency';
import { columnsIn } from '../records/partial-rows';
import { batchFetches, batchGlances } from '../records/batched-lookups';
import { isAbsent, isStill } from '../records/swaps';
import { RequestBatcher } from '../request-batcher';
import { commitUnknown } from '../store-errors';
import { sendBulk } from './bulk';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { projectionOf, recordOf, UNIT } from './document';
import { fetchRecords, glanceAtRows } from './lookups';
import { PermissionProbe } from './permissions';
import { CollectionRules } from './rules';
import type { WriteSessions } from './sessions';
import { batchesOf, operationsOf, type Step, StepPlanner } from './steps';
import { fitsTransaction, transact } from './transaction';
import { Trials } from './trial';

const CONCURRENCY = 4;
/** Up to this many deletes are sent one by one, so that each gets its own result. */
const FEW_DELETES = 4;
const MAX_BATCHED_WRITES = 64;

export class MongoWriter implements RecordWriter {
  readonly style = 'records';
  readonly glance = batchGlances((...lookup) => glanceAtRows(this.connection, ...lookup));
  private readonly batchedFetch = batchFetches((...lookup) =>
    fetchRecords(this.connection, ...lookup),
  );
  /**
   * Batches the writes of small concurrent units into one command, so that they share a journal
   * sync.
   */
  private readonly writeBatcher = new RequestBatcher(
    (batches: Step[][], context) =>
      this.sessions.use((session) => this.runEach(batches, context, session)),
    { maxWeight: MAX_BATCHED_WRITES, weigh: (batch) => batch.length, committing: true },
  );
  private readonly collectionRules: CollectionRules;
  private readonly planner: StepPlanner;
  private readonly trials: Trials;

  constructor(
    private readonly connection: Connection,
    private readonly sessions: WriteSessions,
  ) {
    const permissions = new PermissionProbe(connection);
    this.collectionRules = new CollectionRules(connection);
    this.planner = new StepPlanner(connection, this.collectionRules, permissions);
    this.trials = new Trials(connection, sessions, this.planner, this.collectionRules, permissions);
  }

  async fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled = false,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    if (settled) await this.sessions.settle(context);
    return this.batchedFetch(entity, keys, context, columns);
  }

  async withIntents(
    entity: EntityModel,
    context: CallContext,
    _since?: number,
    columns?: readonly ColumnModel[],
  ): Promise<StoredRecord[]> {
    const stages = [
      { $match: { [UNIT]: { $exists: true } } },
      ...(columns ? [projectionOf(columns)] : []),
    ];
    const found = await documentsOf(this.connection, entity.table, stages, context);
    return found.map((document) => recordOf(entity, document, columns));
  }

  async swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]> {
    const steps = await this.planner.plan(swaps, context);
    const few = (batch: Step[]): boolean =>
      batch[0]?.operation?.kind === 'delete' && batch.length <= FEW_DELETES;
    const batches = batchesOf(steps).flatMap((batch) =>
      few(batch) ? chunksOf(batch, 1) : [batch],
    );
    await mapConcurrently(batches, CONCURRENCY, (batch) => {
      const { swap, operation } = batch[0] as Step;
      // Deletes cannot be batched with other units' deletes, because MongoDB returns only a total.
      if (operation?.kind === 'delete') {
        return this.sessions.use((session) => this.runDeletes(batch, context, session));
      }
      return this.writeBatcher.join(`${operation?.kind} ${swap.entity.table}`, batch, context);
    });
    return steps.map((step) => step.done);
  }

  swapTogether(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined {
    if (swaps.length <= 1) return this.swap(swaps, context).then((done) => done.every(Boolean));
    // A transaction locks only the documents that it changes, so it could not guard the others.
    if (!this.connection.hasTransactions || !fitsTransaction(swaps) || swaps.some(changesNothing)) {
      return undefined;
    }
    return this.planner
      .plan(swaps, context)
      .then((steps) => transact(this.connection, this.sessions, steps, context));
  }

  trial(
    swaps: readonly Swap[],
    context: CallContext,
    thorough = false,
  ): Promise<HeldSwaps | undefined> {
    return this.trials.run(swaps, context, thorough);
  }

  uniqueIndexes(entity: EntityModel): Promise<UniqueIndex[]> {
    return this.collectionRules.uniqueIndexes(entity);
  }

  private async runEach(
    batches: Step[][],
    context: CallContext,
    session: ClientSession,
  ): Promise<Promise<void>[]> {
    const steps = batches.flat();
    const { entity } = (steps[0] as Step).swap;
    const { hits, count, refusals } = await sendBulk(
      this.connection,
      entity,
      operationsOf(steps),
      context,
      session,
    );
    for (const [at, step] of steps.entries()) step.done = count > 0 && hits[at] === true;
    return batches.map(async (batch) => {
      for (const [at, error] of refusals) if (batch.includes(steps[at] as Step)) throw error;
    });
  }

  private async runDeletes(
    batch: Step[],
    context: CallContext,
    session: ClientSession,
  ): Promise<void> {
    const { entity } = (batch[0] as Step).swap;
    // MongoDB returns only a total, so the deletes that would match nothing are filtered out first.
    const steps = batch.length > 1 ? await this.stillValid(batch, context) : batch;
    if (steps.length === 0) return;
    const { count, refusals } = await sendBulk(
      this.connection,
      entity,
      operationsOf(steps),
      context,
      session,
    );
    for (const error of refusals.values()) throw error;
    for (const step of steps) step.done = count > 0;
    if (count === 0 || count === steps.length) return;

    const now = await this.current(steps, {}).catch((error: unknown) => {
      throw commitUnknown(this.connection.name, error);
    });
    for (const [at, step] of steps.entries()) step.done = isAbsent(now[at] as StoredRecord);
    // If another server removed a record that had an intent, it was settling the same unit with the
    // same outcome.
    const gone = steps.filter((step) => step.done);
    if (gone.length !== count && steps.some((step) => !step.swap.from.intent)) {
      throw commitUnknown(this.connection.name);
    }
  }

  private current(steps: readonly Step[], context: CallContext): Promise<StoredRecord[]> {
    const keys = steps.map((step) => step.swap.from.key);
    const { entity } = (steps[0] as Step).swap;
    return this.fetch(
      entity,
      keys,
      context,
      false,
      columnsIn(
        entity,
        steps.map((step) => step.swap.from.row),
      ),
    );
  }

  private async stillValid(steps: readonly Step[], context: CallContext): Promise<Step[]> {
    const now = await this.current(steps, context);
    return steps.filter((step, at) => isStill(step.swap, now[at] as StoredRecord));
  }
}

function changesNothing({ from, to }: Swap): boolean {
  return from.row === to.row && from.token === to.token && from.intent?.unit === to.intent?.unit;
}

import { BSON, type ClientSession, MongoError } from 'mongodb';
import { hasCode } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';

import type { CallContext } from '../../query/reader';
import type { RecordWriter, StoredRecord, Swap } from '../record-writer';
import { mapConcurrently } from '../records/concurrency';
import { chunksOf, groupBy } from '../../query/lists';
import { sharingFetches, sharingGlances } from '../records/shared-lookups';
import { absentRecord, isAbsent, isStill } from '../records/swaps';
import { SharedTrips } from '../shared-trips';
import { commitUnknown, conflict } from '../store-errors';
import { sendBulk } from './bulk';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { recordOf, UNIT } from './document';
import { CODES, hasServerCode } from './errors';
import { documentsByKey, fetchRecords, glanceAtRows } from './lookups';
import { type Operation, operationOf } from './operations';
import { assertFits, hasRules, RuleChecker } from './rules';
import type { WriteSessions } from './sessions';

/** A swap on its way. It has an operation unless its outcome was known without writing. */
interface Step {
  readonly swap: Swap;
  operation?: Operation;
  done: boolean;
}

/** A transaction has to fit the server's cache, so past the first number its documents must be small. */
const TOGETHER = { anySize: 1000, most: 20_000, bytes: 8_000_000 };
const WIDTH = 4;
/** Up to this many deletes go one by one, which gives each its own answer. */
const FEW_DELETES = 4;
const MOST_SHARED_WRITES = 64;

export class MongoWriter implements RecordWriter {
  readonly style = 'records';
  readonly glance = sharingGlances((...lookup) => glanceAtRows(this.connection, ...lookup));
  private readonly fetchShared = sharingFetches((...lookup) => fetchRecords(this.connection, ...lookup));
  /** Small units that come together share a command, and with it the wait for the journal. */
  private readonly sharedWrites = new SharedTrips(
    (batches: Step[][], context) => this.sessions.use((session) => this.runEach(batches, context, session)),
    { most: MOST_SHARED_WRITES, weigh: (batch) => batch.length, committing: true },
  );
  private readonly checker: RuleChecker;

  constructor(
    private readonly connection: Connection,
    private readonly sessions: WriteSessions,
  ) {
    this.checker = new RuleChecker(connection);
  }

  async fetch(
    entity: EntityModel,
    keys: readonly Row[],
    context: CallContext,
    settled = false,
  ): Promise<StoredRecord[]> {
    if (settled) await this.sessions.settle(context);
    return this.fetchShared(entity, keys, context);
  }

  async withIntents(entity: EntityModel, context: CallContext): Promise<StoredRecord[]> {
    const found = await documentsOf(
      this.connection,
      entity.table,
      [{ $match: { [UNIT]: { $exists: true } } }],
      context,
    );
    return found.map((document) => recordOf(entity, document));
  }

  async swap(swaps: readonly Swap[], context: CallContext): Promise<boolean[]> {
    const steps = await this.plan(swaps, context);
    const few = (batch: Step[]): boolean => batch[0]?.operation?.kind === 'delete' && batch.length <= FEW_DELETES;
    const batches = batchesOf(steps).flatMap((batch) => (few(batch) ? chunksOf(batch, 1) : [batch]));
    await mapConcurrently(batches, WIDTH, (batch) => {
      const { swap, operation } = batch[0] as Step;
      // Deletes are answered only by a total.
      if (operation?.kind === 'delete') return this.sessions.use((session) => this.runDeletes(batch, context, session));
      return this.sharedWrites.join(`${operation?.kind} ${swap.entity.table}`, batch, context);
    });
    return steps.map((step) => step.done);
  }

  swapTogether(swaps: readonly Swap[], context: CallContext): Promise<boolean> | undefined {
    if (swaps.length <= 1) return this.swap(swaps, context).then((done) => done.every(Boolean));
    // A transaction locks only the documents that it changes, so it could not guard the others.
    if (!this.connection.hasTransactions || !fitsTransaction(swaps) || swaps.some(changesNothing)) return undefined;
    return this.transact(swaps, context);
  }

  /** Everything that can refuse a swap happens here, before any is sent. */
  private async plan(swaps: readonly Swap[], context: CallContext): Promise<Step[]> {
    const steps = swaps.map((swap): Step => ({ swap, done: false }));
    for (const [entity, group] of groupBy(steps, (step) => step.swap.entity)) {
      const own = group.map((step) => step.swap);
      const rules = own.some((swap) => swap.draft) ? await this.checker.rulesOf(entity) : undefined;
      const ruled = rules !== undefined && hasRules(rules);
      for (const swap of own) assertFits(swap, ruled);
      if (ruled) await this.checker.checkDrafts(own, rules, context);

      const unsure = own.filter(({ from, to }) => (from.row ? from.token === null : isAbsent(from) && isAbsent(to)));
      const keys = unsure.map((swap) => swap.from.key);
      const documents = await documentsByKey(this.connection, entity, keys, context);
      const stored = new Map(unsure.map((swap, at) => [swap, documents[at]]));
      for (const step of group) {
        const { swap } = step;
        const document = stored.get(swap);
        const now = document ? recordOf(entity, document) : absentRecord(swap.from.key);
        if (stored.has(swap) && !isStill(swap, now)) continue;
        if (isAbsent(swap.from) && isAbsent(swap.to)) step.done = true;
        else step.operation = operationOf(swap, document, ruled);
      }
    }
    return steps;
  }

  private async runEach(batches: Step[][], context: CallContext, session: ClientSession): Promise<Promise<void>[]> {
    const steps = batches.flat();
    const { entity } = (steps[0] as Step).swap;
    const { hits, count, refusals } = await sendBulk(this.connection, entity, operationsOf(steps), context, session);
    for (const [at, step] of steps.entries()) step.done = count > 0 && hits[at] === true;
    return batches.map(async (batch) => {
      for (const [at, error] of refusals) if (batch.includes(steps[at] as Step)) throw error;
    });
  }

  private async runDeletes(batch: Step[], context: CallContext, session: ClientSession): Promise<void> {
    const { entity } = (batch[0] as Step).swap;
    // Only a total comes back, so the deletes that would miss are left out first.
    const steps = batch.length > 1 ? await this.stillValid(batch, context) : batch;
    if (steps.length === 0) return;
    const { count, refusals } = await sendBulk(this.connection, entity, operationsOf(steps), context, session);
    for (const error of refusals.values()) throw error;
    for (const step of steps) step.done = count > 0;
    if (count === 0 || count === steps.length) return;

    const now = await this.current(steps, {}).catch((error: unknown) => {
      throw commitUnknown(this.connection.name, error);
    });
    for (const [at, step] of steps.entries()) step.done = isAbsent(now[at] as StoredRecord);
    // Whoever else removed a record that had an intent was settling the same unit, to the same end.
    const gone = steps.filter((step) => step.done);
    if (gone.length !== count && steps.some((step) => !step.swap.from.intent))
      throw commitUnknown(this.connection.name);
  }

  private current(steps: readonly Step[], context: CallContext): Promise<StoredRecord[]> {
    const keys = steps.map((step) => step.swap.from.key);
    return this.fetch((steps[0] as Step).swap.entity, keys, context);
  }

  private async stillValid(steps: readonly Step[], context: CallContext): Promise<Step[]> {
    const now = await this.current(steps, context);
    return steps.filter((step, at) => isStill(step.swap, now[at] as StoredRecord));
  }

  private async transact(swaps: readonly Swap[], context: CallContext): Promise<boolean> {
    const { connection } = this;
    const steps = await this.plan(swaps, context);
    if (steps.some((step) => !step.operation)) return false;
    return this.sessions.use(async (session) => {
      session.startTransaction({ readConcern: { level: 'local' } });
      try {
        for (const batch of batchesOf(steps)) {
          const { entity } = (batch[0] as Step).swap;
          // Without the signal: a session takes one statement at a time, and the abort has to follow this one.
          const quiet = { onStatement: context.onStatement };
          const { hits, count, refusals } = await sendBulk(connection, entity, operationsOf(batch), quiet, session);
          for (const error of refusals.values()) throw error;
          if (count !== batch.length || hits.includes(false)) return false;
        }
        await connection.send('commitTransaction()', context, () => session.commitTransaction(), { committing: true });
        return true;
      } catch (error) {
        if (hasServerCode(error, CODES.writeConflict)) {
          await this.sessions.endAbandoned();
          return false;
        }
        const transient = error instanceof MongoError && error.hasErrorLabel('TransientTransactionError');
        throw transient || (hasCode(error, 'COMMIT_UNKNOWN') && session.inTransaction())
          ? conflict(swaps[0]?.entity, error)
          : error;
      }
    });
  }
}

function fitsTransaction(swaps: readonly Swap[]): boolean {
  if (swaps.length <= TOGETHER.anySize || swaps.length > TOGETHER.most) return swaps.length <= TOGETHER.anySize;
  const sizeOf = ({ from, to }: Swap): number => BSON.calculateObjectSize([from.row, to.row]);
  return swaps.reduce((bytes, swap) => bytes + sizeOf(swap), 0) <= TOGETHER.bytes;
}

function changesNothing({ from, to }: Swap): boolean {
  return from.row === to.row && from.token === to.token && from.intent?.unit === to.intent?.unit;
}

const operationsOf = (steps: readonly Step[]): Operation[] => steps.map((step) => step.operation as Operation);

/** One batch for each kind of write and entity. Deletes come first, to free their values in native unique indexes. */
function batchesOf(steps: readonly Step[]): Step[][] {
  return (['delete', 'update', 'insert', 'create'] as const).flatMap((kind) => {
    const ofKind = steps.filter((step) => step.operation?.kind === kind);
    return [...groupBy(ofKind, (step) => step.swap.entity).values()];
  });
}

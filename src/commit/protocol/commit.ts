import { trace } from '@opentelemetry/api';
import { hasCode, StoreweaveError } from '../../errors/storeweave-error';
import type { RecordWriter } from '../../stores/record-writer';
import { storeUnavailable } from '../../stores/store-errors';
import type { Participant } from '../../stores/store-set';
import { decisionRow, type Footprint, type OpenDecision } from '../decisions/decision';
import { RecordDecision } from '../decisions/record-decision';
import { insertOf } from '../decisions/system-rows';
import { DECISION_LEASES } from '../options';
import { validateRecords } from './read-validation';
import { settleAll, withTimeout, retryUntil } from '../../async/waiting';
import type { CommitPlan } from './commit-plan';
import type { CommitScope } from './commit-scope';
import { checkNoChildren, checkParentsExist, checkUnique } from './constraint-checks';
import type { DirectBranch } from './direct-branch';
import { hasTransactions } from '../../unit-state/open-transactions';
import type { RecordBranch } from './record-branch';
import { SqlBranch } from './sql-branch';
import { syncTransaction, takeWrites } from './transaction-writes';

/** How long a commit waits for a store that fails after preparing. The sweeper then takes over. */
const MAX_WAIT_MS = 3000;

function phase(name: string, work: () => Promise<void>): Promise<void> {
  return trace
    .getTracer('storeweave')
    .startActiveSpan(`commit.${name}`, (span) => work().finally(() => span.end()));
}

/** One run of two-phase commit. docs/transactions.md explains the order of its steps. */
export class Commit {
  private readonly branches: (RecordBranch | SqlBranch)[] = [];
  private decision: OpenDecision | undefined;

  constructor(
    private readonly scope: CommitScope,
    private readonly plan: CommitPlan,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async run(): Promise<void> {
    const { unit, recovery } = this.scope;
    if (this.isSingleSwap() && (await this.plan.recordBranches[0]?.commitOnePhase())) return;
    const inserted = this.insertOnePhase();
    if (inserted) return inserted;
    recovery.inFlight.add(unit);
    try {
      await phase('prepare', () => this.prepareOrAbort());
      const { decider, direct } = this.plan;
      if (direct) await phase('map', () => this.writeDirectly(direct));
      if (!decider) return;
      await phase('decide', () =>
        direct ? this.decideOrUndo(decider, direct) : this.decide(decider),
      );
      if (this.branches.length > 0) await phase('apply', () => this.apply(decider));
    } finally {
      recovery.inFlight.delete(unit);
    }
  }

  private isSingleSwap(): boolean {
    return this.plan.recordBranches.length === 1 && this.isOnePhase();
  }

  /**
   * Whether one store takes part, and nothing has to be checked between its writes and its commit.
   */
  private isOnePhase(): boolean {
    const { constraints, recordBranches, transactional, direct } = this.plan;
    const checks =
      constraints.parents.length + constraints.childless.length + constraints.uniques.length;
    const reads = this.scope.reads?.reads.length ?? 0;
    return !direct && recordBranches.length + transactional.length === 1 && checks + reads === 0;
  }

  /**
   * Commits a unit that only inserts into one store in a single call, where the store offers that.
   * Otherwise it returns `undefined`, having sent nothing.
   */
  private insertOnePhase(): Promise<void> | undefined {
    const { scope } = this;
    const { decider } = this.plan;
    if (
      !decider ||
      !this.isOnePhase() ||
      !scope.writes.onlyInserts ||
      scope.transactions.find(decider)
    ) {
      return undefined;
    }
    const { writer } = decider.store;
    if (writer.style !== 'transactions' || !writer.commitInserts) return undefined;
    const insert = writer.commitInserts.bind(writer);
    const context = { onStatement: scope.context.onStatement, signal: this.signal };
    return phase('decide', () => insert(takeWrites(scope, decider), context));
  }

  private async prepareOrAbort(): Promise<void> {
    try {
      await this.openTransactions();
      await this.prepareRecords();
      await this.validate();
      await settleAll(this.plan.recordBranches.map((branch) => branch.trial()));
      await this.prepareTransactions();
      this.signal?.throwIfAborted();
    } catch (error) {
      await this.abort();
      // Even if a prepare's outcome is unknown, the unit will never be decided, so nothing is
      // saved.
      if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
      throw storeUnavailable(error.extensions.store ?? '', 'it did not answer', error);
    }
  }

  /**
   * Writes to data mappers. This comes as late as possible, since these writes are visible at once
   * and a crash leaves them in place.
   */
  private async writeDirectly(direct: DirectBranch): Promise<void> {
    try {
      await direct.write();
    } catch (error) {
      // Undoing comes before aborting, so that the other stores' locks keep competing units away
      // meanwhile.
      const reported = await direct.undo(error);
      await this.abort();
      throw reported;
    }
  }

  private async decideOrUndo(decider: Participant, direct: DirectBranch): Promise<void> {
    try {
      await this.decide(decider);
    } catch (error) {
      throw hasCode(error, 'COMMIT_UNKNOWN') ? direct.keepWrites(error) : await direct.undo(error);
    }
  }

  private footprint(): Footprint {
    const { decider, sqlWriters, recordBranches } = this.plan;
    return Object.fromEntries([
      ...sqlWriters
        .filter((writer) => writer !== decider)
        .map(({ name }): [string, string[]] => [name, []]),
      ...recordBranches.map(({ participant, tables }): [string, string[]] => [
        participant.name,
        tables,
      ]),
    ]);
  }

  /**
   * Opens the transactions one after another, so that all units lock the stores in the same order.
   */
  private async openTransactions(): Promise<void> {
    const { scope, plan } = this;
    const { unit, stores, recovery } = scope;
    const footprint = this.footprint();
    for (const participant of plan.transactional) {
      const fences = plan.constraints.childless
        .filter(
          ({ reference }) =>
            stores.of(reference.entity) === participant &&
            stores.of(reference.target) !== participant,
        )
        .map(({ reference }) => reference.entity);
      const decides = participant === plan.decider;
      const decision =
        decides && Object.keys(footprint).length > 0
          ? insertOf(recovery.logOf(participant).entity, decisionRow(unit, 'committed', footprint))
          : undefined;
      const transaction = await syncTransaction(scope, participant, { fences, decision });
      if (decides) {
        this.decision = { commit: () => transaction.commit(), abort: () => transaction.rollback() };
      }
    }
  }

  private async prepareRecords(): Promise<void> {
    const { unit, stores, recovery, context } = this.scope;
    const { decider, recordBranches } = this.plan;
    if (!decider) return;
    if (!hasTransactions(decider)) {
      const writer = decider.store.writer as RecordWriter;
      const decision = new RecordDecision(
        writer,
        recovery.logOf(decider).entity,
        unit,
        this.footprint(),
        context,
      );
      this.decision = decision;
      await decision.open(stores.leaseMs);
    }
    this.branches.push(...recordBranches);
    // Rivals that prepare side by side can each win a part and both abort. In a fixed order, one of
    // them gets through.
    if (this.scope.contended) {
      for (const branch of recordBranches) await branch.prepareInOrder(decider.name);
    } else await settleAll(recordBranches.map((branch) => branch.prepare(decider.name)));
  }

  private async validate(): Promise<void> {
    const { scope } = this;
    const { parents, childless, uniques } = this.plan.constraints;
    const recordReads = (scope.reads?.reads ?? []).filter(
      ({ participant }) => !hasTransactions(participant),
    );
    // Reads are validated first, since a violation that a stale read caused needs a retry, not an
    // error.
    await settleAll(
      recordReads.map((read) => validateRecords(read, scope.unit, scope.recovery, scope.context)),
    );
    await settleAll([
      ...parents.map((check) => checkParentsExist(scope, check)),
      ...childless.map((check) => checkNoChildren(scope, check)),
      ...uniques.map((check) => checkUnique(scope, check)),
    ]);
  }

  private async prepareTransactions(): Promise<void> {
    const { unit, transactions } = this.scope;
    const { decider, transactional, sqlWriters } = this.plan;
    const end = async (participant: Participant): Promise<void> => {
      const transaction = await transactions.take(participant);
      // Ending a transaction that only read shows that its locks held until now.
      if (!decider || !sqlWriters.includes(participant)) return transaction.rollback();
      const branch = new SqlBranch(participant, transaction, { unit, decider: decider.name });
      this.branches.push(branch);
      await branch.prepare();
    };
    await settleAll(transactional.filter((participant) => participant !== decider).map(end));
  }

  private async decide(decider: Participant): Promise<void> {
    const { unit, stores, recovery } = this.scope;
    const sentAt = performance.now();
    try {
      await this.decision?.commit();
    } catch (error) {
      if (!hasCode(error, 'COMMIT_UNKNOWN')) {
        await this.abort();
        throw error;
      }
      if (this.branches.length === 0) throw error;
      const outcome = await retryUntil(async () => {
        const found = await recovery.logOf(decider).outcomeOf(unit, 'owner');
        return found === 'undecided' ? undefined : found;
      }, MAX_WAIT_MS);
      if (outcome === 'committed') return;
      // After a long pause, a missing decision may be one that others have applied and removed.
      if (outcome === 'aborted' && performance.now() - sentAt < DECISION_LEASES * stores.leaseMs) {
        await this.abort();
        throw storeUnavailable(decider.name, 'the connection was lost', error);
      }
      await Promise.allSettled(this.branches.map((branch) => branch.abandon()));
      throw error;
    }
  }

  private async apply(decider: Participant): Promise<void> {
    const applyOrThrow = async (branch: RecordBranch | SqlBranch): Promise<void> => {
      try {
        await branch.settle(true);
      } catch (cause) {
        if (await retryUntil(() => branch.settle(true).then(() => true), MAX_WAIT_MS)) return;
        // Success promises that every later read shows the unit, which cannot be promised yet.
        const store = branch.participant.name;
        const message = `The commit is decided, but the store "${store}" has yet to apply it. Repeat the request with the same Idempotency-Key to settle it.`;
        throw new StoreweaveError('COMMIT_UNKNOWN', message, { store, cause });
      }
    };
    await settleAll(this.branches.map(applyOrThrow));
    this.scope.recovery.logOf(decider).retire(this.scope.unit);
  }

  /**
   * Cleans up after a failure. A unit is aborted simply by never being committed, so recovery can
   * remove whatever this cannot.
   */
  private async abort(): Promise<void> {
    const steps = [
      this.decision?.abort(),
      this.scope.transactions.rollBackAll(),
      ...this.branches.map((branch) => branch.settle(false)),
    ];
    await withTimeout(Promise.allSettled(steps), MAX_WAIT_MS);
  }
}

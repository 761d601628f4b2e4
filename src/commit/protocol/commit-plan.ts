import { StoreweaveError } from '../../errors/storeweave-error';
import type { Participant } from '../../stores/store-set';
import { groupBy } from '../../query/lists';
import { claimsFor } from './claims';
import type { CommitScope } from './commit-scope';
import { constraintsOf, type Constraints } from './constraints';
import { DirectBranch } from './direct-branch';
import { hasTransactions } from '../../unit-state/open-transactions';
import { RecordBranch } from './record-branch';
import { targetOf } from './record-targets';

/** Which stores take part in a commit, and how. Every unit lists stores in the same order. */
export interface CommitPlan {
  readonly constraints: Constraints;
  /** The store whose write is the commit point. Absent when the unit writes to no database. */
  readonly decider: Participant | undefined;
  readonly sqlWriters: readonly Participant[];
  /**
   * The SQL writers, and the SQL stores that are only read with locks. Embedded stores come first:
   * each has one writer at a time, and a unit that queues for one should not be holding a server's
   * locks and connections.
   */
  readonly transactional: readonly Participant[];
  readonly recordBranches: readonly RecordBranch[];
  /** The writes to data mappers, which are not among the writers. */
  readonly direct: DirectBranch | undefined;
}

export async function planCommit(scope: CommitScope): Promise<CommitPlan> {
  const { stores, writes, reads, transactions } = scope;
  const constraints = constraintsOf(stores, writes);
  const written = groupBy(writes.all(), (write) => stores.of(write.entity));
  const writers = stores.participants.filter(
    (participant) =>
      !participant.store.direct &&
      (written.has(participant) || transactions.written.has(participant)),
  );
  const mapped = [...written].flatMap(([{ store }, own]) => (store.direct ? own : []));
  const readOnly = writers.find((participant) => !participant.system);
  if (readOnly) {
    throw new StoreweaveError('FORBIDDEN', `The store "${readOnly.name}" is read-only.`, {
      store: readOnly.name,
    });
  }

  const involved = new Set([
    ...writers,
    ...transactions.participants,
    ...(reads?.reads ?? []).map((read) => read.participant),
    ...constraints.parents.map(({ reference }) => stores.of(reference.target)),
    ...constraints.childless.map(({ reference }) => stores.of(reference.entity)),
  ]);
  const recordBranches: RecordBranch[] = [];
  for (const participant of writers.filter((writer) => !hasTransactions(writer))) {
    const targets = (written.get(participant) ?? []).map(targetOf);
    const claims = await claimsFor(scope, participant, targets, constraints.uniques);
    recordBranches.push(new RecordBranch(scope, participant, [...targets, ...claims]));
  }
  const sqlWriters = writers.filter(hasTransactions);
  return {
    constraints,
    decider: (await unpreparable(scope, sqlWriters)) ?? sqlWriters[0] ?? writers[0],
    sqlWriters,
    transactional: stores.participants
      .filter((each) => involved.has(each) && hasTransactions(each) && each.system)
      .sort(
        (left, right) =>
          Number(right.store.embedded ?? false) - Number(left.store.embedded ?? false),
      ),
    recordBranches,
    direct: mapped.length > 0 ? new DirectBranch(scope, mapped) : undefined,
  };
}

/** Finds the store whose transaction cannot be prepared, which therefore has to be the decider. */
async function unpreparable(
  { transactions }: CommitScope,
  writers: readonly Participant[],
): Promise<Participant | undefined> {
  const found: Participant[] = [];
  for (const participant of transactions.written) {
    if (writers.includes(participant) && !(await transactions.find(participant))?.preparable) {
      found.push(participant);
    }
  }
  if (found.length <= 1) return found[0];
  const names = found.map(({ name }) => `"${name}"`).join(' and ');
  throw new StoreweaveError(
    'BAD_USER_INPUT',
    `Raw writes to ${names} cannot commit together. Write through entities in all but one.`,
  );
}

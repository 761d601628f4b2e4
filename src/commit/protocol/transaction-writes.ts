import type { EntityModel } from '../../model/model';
import { compareText } from '../../model/values/compare';
import { keyId } from '../../model/values/identity';
import type { Participant } from '../../stores/store-set';
import type { Transaction, Write } from '../../stores/transaction';
import { isOpenToPhantoms, validateWithLocks } from './read-validation';
import type { CommitScope } from './commit-scope';

interface Extras {
  /** Entities whose uncommitted inserts by other units must end before a later check runs. */
  readonly fences?: readonly EntityModel[];
  readonly decision?: Write;
}

/**
 * Brings a store's transaction up to date with the unit. Reads are validated before the writes are
 * made, since the writes would change their results. The locks keep the reads valid from then on.
 */
export async function syncTransaction(
  { stores, writes, reads, transactions, context }: Omit<CommitScope, 'unit'>,
  participant: Participant,
  { fences = [], decision }: Extras = {},
): Promise<Transaction> {
  const transaction = await transactions.on(participant, context);
  const past = reads?.take(participant) ?? [];
  const fenced = new Set([
    ...fences,
    ...past.filter(isOpenToPhantoms).map((read) => read.query.entity),
  ]);
  for (const entity of [...fenced].sort((left, right) => compareText(left.table, right.table))) {
    await transaction.fence(entity, writes.touches(entity));
  }
  await validateWithLocks(transaction, past, writes, context);
  const log = takeWrites({ stores, writes }, participant);
  if (decision) log.unshift(decision);
  if (log.length > 0) await transaction.write(log);
  return transaction;
}

/** Takes the writes that have not been sent to this store yet. */
export function takeWrites(
  { stores, writes }: Pick<CommitScope, 'stores' | 'writes'>,
  participant: Participant,
): Write[] {
  return inLockOrder(writes.takeLog((entity) => stores.of(entity) === participant));
}

/**
 * Sorts the leading updates where their order cannot matter, so that opposite transfers do not
 * deadlock.
 */
function inLockOrder(log: Write[]): Write[] {
  const isPlain = ({ kind, entity, values }: Write): boolean =>
    kind === 'update' &&
    ![entity.key, ...entity.uniques].flat().some((column) => values[column.property] !== undefined);
  const firstOther = log.findIndex((write) => !isPlain(write));
  const count = firstOther === -1 ? log.length : firstOther;
  if (count < 2) return log;
  const keyed = log
    .slice(0, count)
    .map((write) => ({ write, sortKey: write.entity.table + keyId(write.entity, write.key) }));
  keyed.sort((left, right) => compareText(left.sortKey, right.sortKey));
  return [...keyed.map(({ write }) => write), ...log.slice(count)];
}

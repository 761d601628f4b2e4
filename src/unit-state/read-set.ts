import type { Row } from '../model/model';
import { sameValue } from '../model/values/compare';
import { keyId } from '../model/values/identity';
import type { MemoryAccount } from '../query/memory/account';
import { sizeOfRows } from '../query/memory/sizes';
import type { Reading, StoreQuery } from '../query/reader';
import type { Participant } from '../stores/store-set';
import { stateOf } from './record-reads';

export interface PastRead {
  readonly participant: Participant;
  readonly query: StoreQuery;
  readonly rows: Row[];
  /** False when the consumer stopped early, and so relied only on the rows so far. */
  complete: boolean;
}

/**
 * What a serializable unit has read, so that its commit can show that the same reads still give the
 * same rows.
 */
export class ReadSet {
  private unchecked: PastRead[] = [];

  get reads(): readonly PastRead[] {
    return this.unchecked;
  }

  record(
    participant: Participant,
    query: StoreQuery,
    reading: Reading,
    memory?: MemoryAccount,
  ): Reading {
    const read: PastRead = { participant, query, rows: [], complete: false };
    const begin = (): number => this.unchecked.push(read);
    async function* batches(): AsyncGenerator<Row[]> {
      begin();
      for await (const batch of reading.batches) {
        memory?.charge(sizeOfRows(batch));
        for (const row of batch) read.rows.push(row);
        yield batch;
      }
      read.complete = true;
    }
    return { ...reading, batches: batches() };
  }

  take(participant: Participant): PastRead[] {
    const taken = this.unchecked.filter((read) => read.participant === participant);
    this.unchecked = this.unchecked.filter((read) => read.participant !== participant);
    return taken;
  }
}

/** Reads just enough rows to tell whether a past read still has the same result. */
export async function rowsAgain(
  { rows, complete }: PastRead,
  batches: AsyncIterable<Row[]>,
): Promise<Row[]> {
  const wanted = rows.length + (complete ? 1 : 0);
  const found: Row[] = [];
  for await (const batch of batches) {
    for (const row of batch) found.push(row);
    if (found.length >= wanted) break;
  }
  return found.slice(0, wanted);
}

export function sameRows({ query, rows }: PastRead, current: readonly Row[]): boolean {
  const { entity, columns = entity.columns } = query;
  const byKey = new Map(rows.map((row) => [keyId(entity, row), row]));
  const unchanged = (row: Row): boolean => {
    const earlier = byKey.get(keyId(entity, row));
    if (!earlier || stateOf(earlier).token !== stateOf(row).token) return false;
    return columns.every((column) =>
      sameValue(column, earlier[column.property], row[column.property]),
    );
  };
  return current.length === rows.length && current.every(unchanged);
}

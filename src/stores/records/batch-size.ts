import type { CallContext } from '../../query/reader';

/** Tells the caller of a lookup to ask for fewer keys at a time. */
export class BatchTooLarge extends Error {
  constructor() {
    super('The records are too large to be fetched together.');
  }
}

export function assertBatchFits({ maxBatchBytes = Infinity }: CallContext, bytes: number): void {
  if (bytes > maxBatchBytes) throw new BatchTooLarge();
}

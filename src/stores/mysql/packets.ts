import type { Row } from '../../model/model';
import { chunksOf } from '../../query/lists';

/**
 * Well under the smallest usual `max_allowed_packet`, even when every character takes three bytes.
 */
const PACKET_LENGTH = 1_000_000;

/** Splits rows into runs whose inserts fit in a packet, in order. */
export function inPackets<T>(items: readonly T[], rowOf: (item: T) => Row): T[][] {
  return chunksOf(items, PACKET_LENGTH, (item) => lengthOf(rowOf(item)));
}

function lengthOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 4;
  if (typeof value !== 'object' || value === null) return 12;
  if (ArrayBuffer.isView(value)) return value.byteLength * 2;
  let length = 24;
  for (const key in value) length += key.length + lengthOf((value as Row)[key]);
  return length;
}

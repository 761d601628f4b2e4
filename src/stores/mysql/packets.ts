import type { Row } from '../../model/model';

/** Well under the smallest usual `max_allowed_packet`, even when every character takes three bytes. */
const PACKET_LENGTH = 1_000_000;

/** Splits rows into runs whose inserts fit in a packet, in order. */
export function inPackets<T>(items: readonly T[], rowOf: (item: T) => Row): T[][] {
  const runs: T[][] = [];
  let length = Infinity;
  for (const item of items) {
    const own = lengthOf(rowOf(item));
    if (length + own > PACKET_LENGTH) {
      runs.push([]);
      length = 0;
    }
    runs.at(-1)?.push(item);
    length += own;
  }
  return runs;
}

function lengthOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 4;
  if (typeof value !== 'object' || value === null) return 12;
  if (ArrayBuffer.isView(value)) return value.byteLength * 2;
  let length = 24;
  for (const key in value) length += key.length + lengthOf((value as Row)[key]);
  return length;
}

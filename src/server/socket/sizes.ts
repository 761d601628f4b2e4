import type { IncomingMessage } from 'node:http';
import { sizeOfValue } from '../../query/memory/sizes';

/** What an open operation holds besides its message and its document. */
export const OPERATION_BYTES = 8 * 1024;

const SOCKET_BYTES = 8 * 1024;
/**
 * A message is kept as text, as parsed values, as coerced ones, and in the key by which subscribers
 * are grouped.
 */
const MESSAGE_COPIES = 4;
/** Each value also takes an object or a slot in every copy, and in a filter. */
const VALUE_BYTES = 200;
const COMMA = ','.charCodeAt(0);
const BRACKET = '['.charCodeAt(0);
const BRACE = '{'.charCodeAt(0);

export function sizeOfSocket({ rawHeaders, url }: IncomingMessage): number {
  return SOCKET_BYTES + 2 * sizeOfValue(rawHeaders) + sizeOfValue(url);
}

/** The memory that a message takes while it is handled, estimated before it is parsed. */
export function sizeOfMessage(data: Buffer, text: string): number {
  let values = 0;
  for (const byte of data) if (byte === COMMA || byte === BRACKET || byte === BRACE) values++;
  return MESSAGE_COPIES * sizeOfValue(text) + VALUE_BYTES * values;
}

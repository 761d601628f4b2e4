import type { ServerResponse } from 'node:http';
import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfValue } from '../../query/memory/sizes';

/** A response up to this length fits in the socket's buffers, so it leaves the heap at once. */
const BUFFERED_LENGTH = 16 * 1024;
const STALLED_MS = 30_000;
/** The text, and the copy of it that the socket writes from. */
const COPIES = 2;

/**
 * Keeps a response charged to `memory` until the client has read it or has disconnected. A client
 * that stops reading is disconnected.
 */
export function countUntilSent(
  response: ServerResponse,
  text: string,
  memory: MemoryAccount,
): void {
  if (text.length <= BUFFERED_LENGTH) return memory.close();
  const { socket } = response.req;
  if (socket.destroyed || response.destroyed) return memory.close();
  memory.resize(COPIES * sizeOfValue(text));
  const release = (): void => {
    memory.close();
    socket.off('close', release);
  };
  response.once('finish', release).once('close', release);
  // A pipelined response that is queued behind another gets no event when the connection closes.
  socket.once('close', release);
  response.setTimeout(STALLED_MS, () => socket.destroy());
}

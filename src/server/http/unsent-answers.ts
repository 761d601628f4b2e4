import type { ServerResponse } from 'node:http';
import type { MemoryAccount } from '../../query/memory/account';
import { sizeOfValue } from '../../query/memory/sizes';

/** The system's buffers take an answer of this length at once. */
const BUFFERED_LENGTH = 16 * 1024;
const STALLED_MS = 30_000;
/** The text, and the copy of it that the socket writes from. */
const COPIES = 2;

/** Counts an answer until its client has read it or has gone, and drops a client that stops reading. */
export function countUntilSent(response: ServerResponse, text: string, memory: MemoryAccount): void {
  if (text.length <= BUFFERED_LENGTH) return memory.close();
  const { socket } = response.req;
  if (socket.destroyed || response.destroyed) return memory.close();
  memory.resize(COPIES * sizeOfValue(text));
  const release = (): void => {
    memory.close();
    socket.off('close', release);
  };
  response.once('finish', release).once('close', release);
  // A response that waits behind another on its connection is not told when that closes.
  socket.once('close', release);
  response.setTimeout(STALLED_MS, () => socket.destroy());
}

import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { sizeOfValue } from '../../query/memory/sizes';
import type { Release, SocketMemory } from './memory';

export const TRY_AGAIN_LATER = 1013;

/** What Node.js and ws keep for each frame that waits to be written. */
const FRAME_BYTES = 600;
/**
 * A frame up to this size is always sent to a client with no backlog, so that the client can be
 * told that a limit was reached.
 */
const SMALL_FRAME_BYTES = 4096;
/** The header and mask of a client's ping or pong. */
const CONTROL_HEADER_BYTES = 6;
/** A partly received message is charged in steps of this size, so small messages cost nothing. */
const STEP_BYTES = 16 * 1024;

/**
 * Sends one socket's frames. It charges memory for unsent frames and partly received messages, and
 * disconnects a client for which they do not fit.
 */
export class FrameChannel {
  /** Resolves when all that was sent so far has left the process, or has been dropped. */
  flushed: Promise<void> = Promise.resolve();
  private uncountedBytes = 0;
  private readonly partial: Release[] = [];

  constructor(
    private readonly socket: WebSocket,
    stream: Duplex,
    private readonly memory: SocketMemory,
  ) {
    // This runs before ws reads the chunk, and so before the event of a message that it completes.
    stream.prependListener('data', (chunk: Buffer) => this.countPartial(chunk.length));
    const skipControlFrame = (data: Buffer): void =>
      void (this.uncountedBytes -= data.length + CONTROL_HEADER_BYTES);
    socket.on('pong', skipControlFrame);
    socket.on('ping', (data) => {
      skipControlFrame(data);
      this.write(data.length, (done) => socket.pong(data, false, done));
    });
    socket.on('message', () => this.forgetPartial());
    socket.once('close', () => this.forgetPartial());
  }

  send(text: string): void {
    this.write(sizeOfValue(text), (done) => this.socket.send(text, done));
  }

  private write(size: number, send: (done: () => void) => void): void {
    const { socket, memory } = this;
    if (socket.readyState !== socket.OPEN) return;
    const bytes = size + FRAME_BYTES;
    let release: Release;
    try {
      if (socket.bufferedAmount > 0) release = memory.charge(bytes, 'delivery');
      else {
        release =
          bytes <= SMALL_FRAME_BYTES
            ? memory.chargeUnchecked(bytes)
            : memory.chargeTotal(bytes, 'delivery');
      }
    } catch {
      return this.drop();
    }
    this.flushed = new Promise((resolve) =>
      send(() => {
        release();
        resolve();
      }),
    );
  }

  private countPartial(bytes: number): void {
    this.uncountedBytes += bytes;
    if (this.uncountedBytes < STEP_BYTES || this.socket.readyState === this.socket.CLOSED) return;
    try {
      this.partial.push(this.memory.chargeTotal(this.uncountedBytes, 'delivery'));
      this.uncountedBytes = 0;
    } catch {
      this.drop();
    }
  }

  private forgetPartial(): void {
    this.uncountedBytes = 0;
    while (this.partial.length > 0) this.partial.pop()?.();
  }

  /** It does not wait for the closing handshake, since the point is to free the memory now. */
  private drop(): void {
    this.socket.close(TRY_AGAIN_LATER, 'LIMIT_EXCEEDED');
    this.socket.terminate();
  }
}

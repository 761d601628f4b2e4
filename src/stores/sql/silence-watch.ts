/**
 * After this long without a response, another connection asks whether the server is still working
 * on it.
 */
const SUSPICIOUS_SILENCE_MS = 2000;

interface WatchedConnection {
  /** When the call in flight was sent. */
  readonly sentAt: number | undefined;
  destroy(reason: Error): void;
}

/**
 * A test of whether the server is working for a connection, or the reason why that is not known.
 */
export type Probe<Connection> = ((connection: Connection) => boolean) | 'unreachable' | 'unknown';

/**
 * Detects dead connections by asking the server about them on another connection. A plain time-out
 * could not tell a slow statement from a dead network.
 */
export class SilenceWatch<Connection extends WatchedConnection> {
  /** Calls that the server was not working on when last asked. */
  private suspects = new Map<Connection, number | undefined>();
  private nextProbeAt = 0;

  constructor(private readonly probe: () => Promise<Probe<Connection>>) {}

  /** Destroys, in the background, the connections whose responses will never come. */
  check(connections: Iterable<Connection>): void {
    const now = performance.now();
    if (now < this.nextProbeAt) return;
    const silent = [...connections].filter(
      ({ sentAt = now }) => now - sentAt > SUSPICIOUS_SILENCE_MS,
    );
    if (silent.length === 0) return;
    this.nextProbeAt = Infinity;
    void this.dropDead(silent).finally(() => {
      this.nextProbeAt = performance.now() + SUSPICIOUS_SILENCE_MS;
    });
  }

  private async dropDead(silent: readonly Connection[]): Promise<void> {
    const calls = new Map(silent.map((connection) => [connection, connection.sentAt]));
    const earlier = this.suspects;
    this.suspects = new Map();
    const isWorkingFor = await this.probe();
    if (isWorkingFor === 'unknown') return;
    const isReachable = isWorkingFor !== 'unreachable';
    for (const [connection, sentAt] of calls) {
      if (connection.sentAt !== sentAt || (isReachable && isWorkingFor(connection))) continue;
      // A connection is only suspected the first time, since its response may be on the way.
      if (isReachable && earlier.get(connection) !== sentAt) this.suspects.set(connection, sentAt);
      else connection.destroy(new Error('The server stopped answering.'));
    }
  }
}

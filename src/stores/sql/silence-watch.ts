/**
 * After this long without a response, another connection asks whether the server is still working
 * on it.
 */
const SUSPICIOUS_SILENCE_MS = 2000;

interface WatchedLink {
  /** When the call in flight was sent. */
  readonly sentAt: number | undefined;
  destroy(reason: Error): void;
}

/**
 * A test of whether the server is working for a connection, or the reason why that is not known.
 */
export type Probe<Link> = ((link: Link) => boolean) | 'unreachable' | 'unknown';

/**
 * Detects dead connections by asking the server about them on another connection. A plain time-out
 * could not tell a slow statement from a dead network.
 */
export class SilenceWatch<Link extends WatchedLink> {
  /** Calls that the server was not working on when last asked. */
  private suspects = new Map<Link, number | undefined>();
  private nextProbeAt = 0;

  constructor(private readonly probe: () => Promise<Probe<Link>>) {}

  /** Destroys, in the background, the connections whose responses will never come. */
  check(links: Iterable<Link>): void {
    const now = performance.now();
    if (now < this.nextProbeAt) return;
    const silent = [...links].filter(({ sentAt = now }) => now - sentAt > SUSPICIOUS_SILENCE_MS);
    if (silent.length === 0) return;
    this.nextProbeAt = Infinity;
    void this.dropDead(silent).finally(() => {
      this.nextProbeAt = performance.now() + SUSPICIOUS_SILENCE_MS;
    });
  }

  private async dropDead(silent: readonly Link[]): Promise<void> {
    const calls = new Map(silent.map((link) => [link, link.sentAt]));
    const earlier = this.suspects;
    this.suspects = new Map();
    const isWorkingFor = await this.probe();
    if (isWorkingFor === 'unknown') return;
    const isReachable = isWorkingFor !== 'unreachable';
    for (const [link, sentAt] of calls) {
      if (link.sentAt !== sentAt || (isReachable && isWorkingFor(link))) continue;
      // A connection is only suspected the first time, since its response may be on the way.
      if (isReachable && earlier.get(link) !== sentAt) this.suspects.set(link, sentAt);
      else link.destroy(new Error('The server stopped answering.'));
    }
  }
}

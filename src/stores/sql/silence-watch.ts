/** After this long without an answer, another connection asks whether the server is still working on it. */
const SUSPICIOUS_SILENCE_MS = 2000;

interface WatchedLink {
  /** When the call that awaits its answer was sent. */
  readonly sentAt: number | undefined;
  destroy(reason: Error): void;
}

/** A test for the links that the server is working for, or why there is none. */
export type Probe<Link> = ((link: Link) => boolean) | 'unreachable' | 'unknown';

/** A slow statement and a dead network look alike from one connection, so no plain time-out could tell them apart. */
export class SilenceWatch<Link extends WatchedLink> {
  /** Calls that the server was not working on when last asked. */
  private suspects = new Map<Link, number | undefined>();
  private nextProbeAt = 0;

  constructor(private readonly probe: () => Promise<Probe<Link>>) {}

  /** Destroys, in the background, those of the links whose answers will never come. */
  check(links: Iterable<Link>): void {
    const now = performance.now();
    if (now < this.nextProbeAt) return;
    const silent = [...links].filter(({ sentAt = now }) => now - sentAt > SUSPICIOUS_SILENCE_MS);
    if (silent.length === 0) return;
    this.nextProbeAt = Infinity;
    void this.dropDead(silent).finally(() => (this.nextProbeAt = performance.now() + SUSPICIOUS_SILENCE_MS));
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
      // The first time, its answer may be on the way.
      if (isReachable && earlier.get(link) !== sentAt) this.suspects.set(link, sentAt);
      else link.destroy(new Error('The server stopped answering.'));
    }
  }
}

import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';
import { LRUCache } from 'lru-cache';
import { SetupError } from '../../errors/setup-error';
import type { User } from '../../model/access';
import type { ServerConfig } from '../config';
import { Refusal } from '../refusal';
import { pastLimit, type Limits } from './limits';

const MINUTE_MS = 60_000;
const MAX_CALLERS = 50_000;
const LOCAL_ADDRESS = /^(::ffff:)?(127\.|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.)|^(::1$|f[cd]\w\w:|$)/i;

/** Counts operations by user, or by address for anonymous callers. A minute's allowance may come in one burst. */
export class RateLimiter {
  /** When each caller's allowance will be whole again. */
  private readonly restoredAt = new LRUCache<string, number>({ maxSize: MAX_CALLERS, sizeCalculation: () => 1 });
  private readonly exemptsLocal: boolean;
  private readonly proxies: number;

  constructor(
    config: ServerConfig,
    private readonly limits: Limits,
  ) {
    // A local address is often a proxy with everybody behind it.
    this.exemptsLocal = config.limits?.maxRequestsPerMinute === undefined;
    this.proxies = config.trustProxy ?? 0;
    if (!Number.isInteger(this.proxies) || this.proxies < 0) {
      throw new SetupError('"trustProxy" must be the number of proxies in front of the server, such as 1.');
    }
  }

  charge(request: IncomingMessage, user: User | null, operations: number): void {
    const address = this.addressOf(request);
    if (this.exemptsLocal && LOCAL_ADDRESS.test(address)) return;
    const caller = user?.sub === undefined ? networkOf(address) : `user ${user.sub}`;
    const now = performance.now();
    const owedMs = Math.max((this.restoredAt.get(caller) ?? 0) - now, 0);
    const dueMs = owedMs + (operations * MINUTE_MS) / this.limits.maxRequestsPerMinute;
    if (dueMs <= MINUTE_MS) {
      this.restoredAt.set(caller, now + dueMs);
      return;
    }
    const seconds = Math.ceil((dueMs - MINUTE_MS) / 1000);
    const problem = 'This caller sent more operations in a minute than';
    const { message } = pastLimit(this.limits, 'maxRequestsPerMinute', problem, `Try again in ${seconds} s.`);
    throw new Refusal(429, 'LIMIT_EXCEEDED', message, { 'retry-after': String(seconds) });
  }

  /** Only the entries that our own proxies appended can be believed, so they are counted from the end. */
  private addressOf({ headers, socket }: IncomingMessage): string {
    const forwarded = this.proxies > 0 ? headers['x-forwarded-for'] : undefined;
    if (typeof forwarded !== 'string') return socket.remoteAddress ?? '';
    const hops = forwarded.split(',');
    return (hops[Math.max(0, hops.length - this.proxies)] as string).trim().slice(0, 64);
  }
}

/** One IPv6 subscriber has a whole /64 to choose from. */
function networkOf(address: string): string {
  if (!isIPv6(address) || address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail].slice(0, 4).join(':');
}

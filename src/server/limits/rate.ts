import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';
import { TokenBucket } from 'limiter';
import { LRUCache } from 'lru-cache';
import { SetupError } from '../../errors/setup-error';
import type { User } from '../../model/access';
import type { ServerConfig } from '../config';
import { Refusal } from '../refusal';
import { pastLimit, type Limits } from './limits';

const MAX_CALLERS = 50_000;
const LOCAL_ADDRESS =
  /^(::ffff:)?(127\.|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.)|^(::1$|f[cd]\w\w:|$)/i;

/**
 * A token bucket for each user, or for each address when the caller is anonymous. A bucket holds a
 * minute's allowance. @fastify/rate-limit would cover neither Express nor WebSocket operations.
 */
export class RateLimiter {
  private readonly buckets = new LRUCache<string, TokenBucket>({
    maxSize: MAX_CALLERS,
    sizeCalculation: () => 1,
  });
  private readonly exemptsLocal: boolean;
  private readonly proxies: number;

  constructor(
    config: ServerConfig,
    private readonly limits: Limits,
  ) {
    // A local address is often a proxy that all callers share, so the default limit spares it.
    this.exemptsLocal = config.limits?.maxRequestsPerMinute === undefined;
    this.proxies = config.trustProxy ?? 0;
    if (!Number.isInteger(this.proxies) || this.proxies < 0) {
      throw new SetupError(
        '"trustProxy" must be the number of proxies in front of the server, such as 1.',
      );
    }
  }

  charge(request: IncomingMessage, user: User | null, operations: number): void {
    const perMinute = this.limits.maxRequestsPerMinute;
    // `Infinity` lifts the limit, and a bucket cannot be larger than this.
    if (perMinute > Number.MAX_SAFE_INTEGER) return;
    const address = this.addressOf(request);
    if (this.exemptsLocal && LOCAL_ADDRESS.test(address)) return;
    const caller = user?.sub === undefined ? networkOf(address) : `user ${user.sub}`;
    const bucket = this.bucketOf(caller, perMinute);
    if (bucket.tryRemoveTokens(operations)) return;
    // A charge that exceeds the whole bucket is refused before `content` is brought up to date.
    bucket.drip();
    const seconds = Math.ceil(((operations - bucket.content) * 60) / perMinute);
    const problem = 'This caller sent more operations in a minute than';
    const { message } = pastLimit(
      this.limits,
      'maxRequestsPerMinute',
      problem,
      `Try again in ${seconds} s.`,
    );
    throw new Refusal(429, 'LIMIT_EXCEEDED', message, { 'retry-after': String(seconds) });
  }

  private bucketOf(caller: string, perMinute: number): TokenBucket {
    let bucket = this.buckets.get(caller);
    if (!bucket) {
      bucket = new TokenBucket({
        bucketSize: perMinute,
        tokensPerInterval: perMinute,
        interval: 'minute',
      });
      // A new bucket is empty, but a new caller has the whole allowance.
      bucket.content = perMinute;
      this.buckets.set(caller, bucket);
    }
    return bucket;
  }

  /**
   * A client can forge `X-Forwarded-For`, so only the last entries, added by our proxies, count.
   */
  private addressOf({ headers, socket }: IncomingMessage): string {
    const forwarded = this.proxies > 0 ? headers['x-forwarded-for'] : undefined;
    if (typeof forwarded !== 'string') return socket.remoteAddress ?? '';
    const hops = forwarded.split(',');
    return (hops[Math.max(0, hops.length - this.proxies)] as string).trim().slice(0, 64);
  }
}

/** An IPv6 client can pick any address in its /64, so the whole prefix counts as one caller. */
function networkOf(address: string): string {
  if (!isIPv6(address) || address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
    .slice(0, 4)
    .join(':');
}

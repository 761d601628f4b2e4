import type { AccessContext } from '../model/access';
import { createIdentify, type Identify } from './auth/identify';
import type { AuthRequest, ServerConfig, ServerMode } from './config';
import { Origins } from './http/origins';
import { COMMIT_GRACE_MS, LONGEST_TIMER_MS } from './limits/deadline';
import { resolveLimits, type Limits } from './limits/limits';
import { RateLimiter } from './limits/rate';
import { Metrics } from './observe/metrics';
import { Operations } from './operation/operations';
import type { ServerParts } from './parts';

/**
 * What HTTP and WebSocket requests share: authentication, rate limits, running operations, and the
 * count of requests in flight.
 */
export class RequestPipeline {
  readonly limits: Limits;
  readonly origins: Origins;
  readonly rate: RateLimiter;
  readonly metrics: Metrics;
  readonly operations: Operations;
  isDraining = false;
  private readonly identify: Identify;
  private inFlight = 0;
  private readonly waitingForIdle: (() => void)[] = [];

  constructor(parts: ServerParts, config: ServerConfig, mode: ServerMode) {
    this.limits = resolveLimits(config.limits);
    this.origins = new Origins(config.cors);
    this.rate = new RateLimiter(config, this.limits);
    this.identify = createIdentify(config, parts.logger);
    this.metrics = new Metrics(parts);
    this.operations = new Operations(parts, config, mode, this.limits, this.metrics);
    this.metrics.gauge('storeweave_requests_in_flight', 'Requests being served.', [], (gauge) =>
      gauge.set(this.inFlight),
    );
  }

  /**
   * Authenticates a request and counts it against its caller's rate, or against its address when
   * that fails.
   */
  async admit(request: AuthRequest): Promise<AccessContext> {
    let caller: AccessContext | undefined;
    try {
      caller = await this.identify(request);
      return caller;
    } finally {
      this.rate.charge(request.raw, caller?.user ?? null, 1);
    }
  }

  enter(): void {
    this.inFlight++;
  }

  leave(): void {
    this.inFlight--;
    if (this.inFlight > 0 || !this.isDraining) return;
    for (const resume of this.waitingForIdle.splice(0)) resume();
  }

  /**
   * Resolves once no request is in flight. It gives up after the longest time that a request may
   * run, since any that is left then belongs to a client that never finishes sending its body.
   */
  async drain(): Promise<void> {
    this.isDraining = true;
    if (this.inFlight === 0) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.waitingForIdle.push(resolve);
      timer = setTimeout(
        resolve,
        Math.min(this.limits.maxRequestMs + COMMIT_GRACE_MS, LONGEST_TIMER_MS),
      );
    });
    clearTimeout(timer);
  }
}

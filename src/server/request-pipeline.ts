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

/** What every transport shares: who is let in, how operations run, and how many are in flight. */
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

  /** Authenticates a request and counts it against its caller's rate, or against its address when that fails. */
  async admit(request: AuthRequest): Promise<AccessContext> {
    let caller: AccessContext | undefined;
    try {
      return (caller = await this.identify(request));
    } finally {
      this.rate.charge(request.raw, caller?.user ?? null, 1);
    }
  }

  enter(): void {
    this.inFlight++;
  }

  leave(): void {
    if (--this.inFlight === 0 && this.isDraining) for (const resume of this.waitingForIdle.splice(0)) resume();
  }

  /** Resolves once no request is in flight, or when those left can only be clients that never finish sending. */
  async drain(): Promise<void> {
    this.isDraining = true;
    if (this.inFlight === 0) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.waitingForIdle.push(resolve);
      timer = setTimeout(resolve, Math.min(this.limits.maxRequestMs + COMMIT_GRACE_MS, LONGEST_TIMER_MS));
    });
    clearTimeout(timer);
  }
}

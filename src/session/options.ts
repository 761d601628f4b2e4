import type { EventEmitter } from 'node:events';
import type { Coordinator, Idempotency, Isolation, RetryOptions } from '../commit/coordinator';
import type { Logger } from '../errors/logger';
import type { AccessContext, User } from '../model/access';
import type { Model } from '../model/model';
import type { DataLimits } from '../query/limits';
import type { MemoryAccount } from '../query/memory/account';
import type { Planner } from '../query/planner';
import type { CallContext, Statement } from '../query/reader';
import type { SessionConfig } from './config';

/** What aggregates are asked of. */
export type Analyst = Pick<Planner, 'aggregate' | 'rows'>;
export type AnalystFactory = (context: CallContext) => Analyst;

export interface SessionOptions extends Pick<SessionConfig, 'hooks'> {
  /** Whom the access rules are applied for; null for an anonymous caller. Leave the member out for trusted code. */
  readonly user?: User | null;
  readonly tenant?: AccessContext['tenant'];
  /** Tracks nothing and refuses writes. */
  readonly readOnly?: boolean;
  readonly isolation?: Isolation;
  /** Cancels work in the stores. */
  readonly signal?: AbortSignal;
  readonly onStatement?: (statement: Statement) => void;
  /** @internal Charged for what the session reads and writes. */
  readonly memory?: MemoryAccount;
  /** @internal Answers aggregates and groups in place of the stores. */
  readonly analyst?: AnalystFactory;
}

export interface TransactOptions extends SessionOptions {
  readonly retry?: RetryOptions;
  /** With this, the work's result must be JSON. */
  readonly idempotency?: Idempotency;
}

/** What all the sessions of one application share. */
export interface SessionSettings extends SessionConfig {
  readonly model: Model;
  readonly coordinator: Coordinator;
  readonly limits: DataLimits;
  readonly logger: Logger;
  /** `batch` gives the number of loads that went out together. */
  readonly events: EventEmitter<{ batch: [size: number] }>;
}

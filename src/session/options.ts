import type { AccessContext, User } from '../model/access';
import type { MemoryAccount } from '../query/memory/account';
import type { Statement } from '../query/reader';
import type { Idempotency, Isolation, RetryOptions } from '../unit/coordinator';
import type { Analyst, AnalystFactory } from './aggregate-types';
import type { SessionConfig } from './config';

export type { Analyst, AnalystFactory };

/** The options of `app.session`, which `app.transact` accepts too. */
export interface SessionOptions extends Pick<SessionConfig, 'hooks'> {
  /**
   * The caller to apply the access rules for. Both `null` and `undefined` mean an anonymous caller.
   * Leave the property out altogether for trusted code, which skips the rules.
   */
  readonly user?: User | null;
  /**
   * Confines the session to the rows of one tenant, in entities that have a `@Tenant` column.
   * Trusted code that names no tenant sees the rows of all tenants.
   */
  readonly tenant?: AccessContext['tenant'];
  /**
   * Makes a session that tracks no entities and rejects writes, which makes reads cheaper.
   *
   * @defaultValue false
   */
  readonly readOnly?: boolean;
  /**
   * How far the session's reads are protected from concurrent commits.
   *
   * @defaultValue `'readCommitted'`
   */
  readonly isolation?: Isolation;
  /** Cancels the session's work in the stores when it is aborted. */
  readonly signal?: AbortSignal;
  /**
   * Called for each statement that the session sends to a store. An error that it throws is only
   * logged.
   */
  readonly onStatement?: (statement: Statement) => void;
  /** @internal Charged for what the session reads and writes. */
  readonly memory?: MemoryAccount;
  /** @internal Computes aggregates and groups in place of the stores. */
  readonly analyst?: AnalystFactory;
}

/** The options of `app.transact`. */
export interface TransactOptions extends SessionOptions {
  /**
   * How often and how soon the function is run again after a conflict.
   *
   * @defaultValue `commit.retry` in the configuration
   */
  readonly retry?: RetryOptions;
  /**
   * Makes the call safe to repeat: once a call with this key has committed, later ones return its
   * result without running the function. The result must be a JSON value.
   */
  readonly idempotency?: Idempotency;
}

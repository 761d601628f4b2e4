import { EventEmitter } from 'node:events';
import type { UnitOfWork } from '../unit/unit-of-work';
import { silentLogger, type Logger } from '../errors/logger';
import { hasCode } from '../errors/storeweave-error';
import { DEFAULT_DATA_LIMITS, type DataLimits } from '../query/limits';
import { Policy } from './access/policy';
import type { SessionConfig } from './config';
import { beginUnit, Lifecycle } from './lifecycle';
import type { SessionOptions, TransactOptions } from './options';
import { SessionParts, SharedParts } from './parts';
import { Session } from './session';
import { SessionCore } from './session-core';
import { HookRunner, type HookSet } from './state/hook-runner';
import { SessionState, type LiveContext } from './state/session-state';
import type { SessionSettings } from './state/settings';
import { installHandles } from './tracking/handles';

export type { SessionOptions, TransactOptions };

interface SessionsInit extends SessionConfig, Pick<SessionSettings, 'model' | 'coordinator'> {
  readonly logger?: Logger;
  readonly limits?: Partial<DataLimits>;
}

/** Opens the sessions of one application. */
export class Sessions {
  readonly settings: SessionSettings & SessionConfig;

  constructor(init: SessionsInit) {
    this.settings = {
      ...init,
      limits: { ...DEFAULT_DATA_LIMITS, ...init.limits },
      logger: init.logger ?? silentLogger,
      events: new EventEmitter(),
    };
    init.model.entities.forEach(installHandles);
  }

  open(options: SessionOptions = {}): Session {
    const context = contextOf(options, this.settings.logger);
    const unit = beginUnit(this.settings, options, context);
    return this.start(options, context, unit, false).session;
  }

  /**
   * Commits when `work` returns, and rolls back when it throws. After a conflict it runs again in a
   * new session.
   */
  async transact<T>(
    work: (session: Session) => T | Promise<T>,
    options: TransactOptions = {},
  ): Promise<T> {
    // An upsert that lost a race to insert a row finds that row in the next attempt, so attempts go
    // on while fewer rows are missing each time. After a true duplicate, the number stays the same.
    for (let missing = Infinity; ;) {
      let last: SessionParts | undefined;
      try {
        return await this.run(work, options, (parts) => {
          last = parts;
        });
      } catch (error) {
        const inserted =
          hasCode(error, 'UNIQUE_VIOLATION') &&
          last?.bulk.inserted.get(error.extensions.entity ?? '');
        if (!inserted || inserted >= missing || options.retry?.attempts === 1) throw error;
        missing = inserted;
      }
    }
  }

  private async run<T>(
    work: (session: Session) => T | Promise<T>,
    options: TransactOptions,
    onAttempt: (parts: SessionParts) => void,
  ): Promise<T> {
    const { isolation, retry, idempotency, readOnly } = options;
    const context = contextOf(options, this.settings.logger);
    let ending: Promise<void> | undefined;
    const attempt = async (unit: UnitOfWork): Promise<T> => {
      await ending;
      const { session, parts } = this.start(options, context, unit, true);
      const { lifecycle } = session.internal;
      onAttempt(parts);
      let hasRunBeforeRollback = false;
      unit.afterEnd((outcome) => {
        const undo = async (): Promise<void> => {
          if (!hasRunBeforeRollback) await lifecycle.beforeRollback();
          await lifecycle.afterRollback();
        };
        ending = outcome === 'committed' ? lifecycle.afterCommit() : undo();
      });
      try {
        const result = await work(session);
        await lifecycle.beforeCommit();
        return result;
      } catch (error) {
        hasRunBeforeRollback = true;
        await lifecycle.beforeRollback();
        throw error;
      }
    };
    try {
      const maxRows = this.settings.limits.maxUnitRows;
      return await this.settings.coordinator.run(attempt, {
        isolation,
        retry,
        idempotency,
        readOnly,
        context,
        maxRows,
      });
    } finally {
      await ending;
    }
  }

  private start(
    options: SessionOptions,
    context: LiveContext,
    unit: UnitOfWork,
    isManaged: boolean,
  ): { session: Session; parts: SessionParts } {
    const { settings } = this;
    const state = new SessionState(settings, options, context, unit);
    const hookSets: HookSet<Session>[] =
      settings.hooks || options.hooks ? [settings.hooks ?? [], options.hooks ?? []].flat() : [];
    const hooks = new HookRunner(state, hookSets, () => session);
    const parts = new SessionParts(new SharedParts(state, hooks), policyOf(options, settings));
    const session: Session = new Session(new SessionCore(parts, new Lifecycle(parts, isManaged)));
    return { session, parts };
  }
}

function policyOf(options: SessionOptions, { limits, logger }: SessionSettings): Policy {
  const caller = { user: options.user ?? null, tenant: options.tenant ?? null };
  // `user: undefined` is most likely a caller who failed to sign in, so only leaving it out means
  // trust.
  const isTrusted = !('user' in options);
  return new Policy(caller, isTrusted, limits.maxFilterDepth, logger);
}

/**
 * Errors of `onStatement` are only logged. Otherwise a statement that succeeded would seem to have
 * failed, also to the other sessions that shared its round trip.
 */
function contextOf({ signal, onStatement, memory }: SessionOptions, logger: Logger): LiveContext {
  if (!onStatement) return { signal, onStatement, memory };
  return {
    signal,
    memory,
    onStatement(statement) {
      try {
        onStatement(statement);
      } catch (error) {
        logger.warn({ error }, 'An onStatement listener threw');
      }
    },
  };
}

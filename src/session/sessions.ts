import { EventEmitter } from 'node:events';
import type { UnitOfWork } from '../unit/unit-of-work';
import { silentLogger, type Logger } from '../errors/logger';
import { hasCode } from '../errors/storeweave-error';
import { DEFAULT_DATA_LIMITS, type DataLimits } from '../query/limits';
import { beginUnit, Lifecycle } from './lifecycle';
import type { SessionOptions, SessionSettings, TransactOptions } from './options';
import { Session } from './session';
import { installHandles } from './tracking/handles';
import { SessionState, type LiveContext } from './state';

export type { SessionOptions, TransactOptions };

type Given = Omit<SessionSettings, 'limits' | 'logger' | 'events'> &
  Partial<Pick<SessionSettings, 'logger'>> & { readonly limits?: Partial<DataLimits> };

/** Opens the sessions of one application. */
export class Sessions {
  readonly settings: SessionSettings;

  constructor(given: Given) {
    this.settings = {
      ...given,
      limits: { ...DEFAULT_DATA_LIMITS, ...given.limits },
      logger: given.logger ?? silentLogger,
      events: new EventEmitter(),
    };
    given.model.entities.forEach(installHandles);
  }

  open(options: SessionOptions = {}): Session {
    const context = contextOf(options, this.settings.logger);
    const unit = beginUnit(this.settings, options, context);
    return this.start(options, context, unit, false).state.session;
  }

  /** Commits when `work` returns, and rolls back when it throws. After a conflict it runs again in a new session. */
  async transact<T>(work: (session: Session) => T | Promise<T>, options: TransactOptions = {}): Promise<T> {
    // An upsert that lost a race to insert finds the row next time. A true duplicate leaves as many to insert as before.
    for (let missing = Infinity; ;) {
      let last: SessionState | undefined;
      try {
        return await this.run(work, options, (state) => (last = state));
      } catch (error) {
        const inserted = hasCode(error, 'UNIQUE_VIOLATION') && last?.bulk.inserted.get(error.extensions.entity ?? '');
        if (!inserted || inserted >= missing || options.retry?.attempts === 1) throw error;
        missing = inserted;
      }
    }
  }

  private async run<T>(
    work: (session: Session) => T | Promise<T>,
    options: TransactOptions,
    onAttempt: (state: SessionState) => void,
  ): Promise<T> {
    const { isolation, retry, idempotency, readOnly } = options;
    const context = contextOf(options, this.settings.logger);
    let ending: Promise<void> | undefined;
    const attempt = async (unit: UnitOfWork): Promise<T> => {
      await ending;
      const { state, lifecycle } = this.start(options, context, unit, true);
      onAttempt(state);
      let isWarned = false;
      unit.afterEnd((outcome) => {
        const undo = async (): Promise<void> => {
          if (!isWarned) await lifecycle.beforeRollback();
          await lifecycle.afterRollback();
        };
        ending = outcome === 'committed' ? lifecycle.afterCommit() : undo();
      });
      try {
        const result = await work(state.session);
        await lifecycle.beforeCommit();
        return result;
      } catch (error) {
        isWarned = true;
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
  ): { state: SessionState; lifecycle: Lifecycle } {
    const state = new SessionState(this.settings, options, context, unit);
    const lifecycle = new Lifecycle(state, isManaged);
    state.session = new Session(state, lifecycle);
    return { state, lifecycle };
  }
}

/** A listener that throws must not make a statement that worked look failed, least of all for those who shared it. */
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

import { AsyncLocalStorage } from 'node:async_hooks';
import { isPromise } from 'node:util/types';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel } from '../../model/model';
import type { Changes, ReportedChange } from '../types';
import type { SessionState } from './session-state';

type Moment = 'before' | 'after';
type SyncHookName = `${Moment}${'Register' | 'Add' | 'Remove'}`;

/** What each hook is told, apart from the session. */
type HookDetails = Record<SyncHookName, { entity: object }> &
  Record<`${Moment}Alter`, { entity: object; changes: Changes }> &
  Record<`${Moment}${'Inserts' | 'Updates' | 'Deletes'}`, { entities: readonly object[] }> &
  Record<`${Moment}Commit`, { changes: readonly ReportedChange[] }> &
  Record<`${Moment}${'Flush' | 'Rollback'}`, object>;

type HookName = keyof HookDetails;

/**
 * The public `Hooks`, without naming the session that they receive, which lies above this layer.
 */
export type HookSet<Session> = {
  readonly [Name in HookName]?: (event: HookDetails[Name] & { session: Session }) => unknown;
};

const caller = new AsyncLocalStorage<HookRunner>();

/** Calls the application's hooks, and turns a veto into an error. */
export class HookRunner {
  private running = 0;

  constructor(
    private readonly state: SessionState,
    private readonly sets: readonly HookSet<never>[],
    private readonly getSession: () => unknown,
  ) {}

  get isEmpty(): boolean {
    return this.sets.length === 0;
  }

  /**
   * Whether this code was called by a hook, which must not wait for the flush that is waiting for
   * it.
   */
  get isCalling(): boolean {
    return this.running > 0 && caller.getStore() === this;
  }

  has(name: HookName): boolean {
    return this.sets.some((hooks) => hooks[name] !== undefined);
  }

  runSync(
    name: SyncHookName,
    { entity, instance }: { entity: EntityModel; instance: object },
  ): void {
    if (entity.origin !== 'user') return;
    for (const hooks of this.sets) {
      const verdict = this.invoke(hooks, name, { entity: instance });
      if (isPromise(verdict)) {
        throw new TypeError(
          `The ${name} hook cannot be async. Use a flush hook to wait for something.`,
        );
      }
      throwIfVetoed(name, verdict);
    }
  }

  async run<Name extends HookName>(name: Name, details: HookDetails[Name]): Promise<void> {
    if (!this.has(name)) return;
    this.running++;
    try {
      for (const hooks of this.sets) {
        throwIfVetoed(name, await caller.run(this, () => this.invoke(hooks, name, details)));
      }
    } finally {
      this.running--;
    }
  }

  /** Runs hooks that cannot veto anything, so their errors are only logged. */
  async notify<Name extends HookName>(name: Name, details: HookDetails[Name]): Promise<void> {
    for (const hooks of this.sets) {
      try {
        await this.invoke(hooks, name, details);
      } catch (error) {
        this.state.settings.logger.error({ err: error }, `The ${name} hook failed.`);
      }
    }
  }

  private invoke(hooks: HookSet<never>, name: HookName, details: object): unknown {
    const hook = hooks[name] as ((event: object) => unknown) | undefined;
    if (!hook) return undefined;
    this.state.markExposed();
    return hook.call(hooks, { ...details, session: this.getSession() });
  }
}

function throwIfVetoed(name: HookName, verdict: unknown): void {
  if (verdict === false && name.startsWith('before')) {
    throw new StoreweaveError('FORBIDDEN', `The ${name} hook refused this change.`);
  }
}

import { AsyncLocalStorage } from 'node:async_hooks';
import { isPromise } from 'node:util/types';
import { StoreweaveError } from '../errors/storeweave-error';
import type { Hooks } from './hooks';
import type { Entry } from './tracking/entry';
import type { SessionState } from './state';

type HookName = keyof Hooks;
type Details<Name extends HookName> = Omit<Parameters<NonNullable<Hooks[Name]>>[0], 'session'>;

const caller = new AsyncLocalStorage<HookRunner>();

export class HookRunner {
  private running = 0;

  constructor(
    private readonly state: SessionState,
    private readonly sets: readonly Hooks[],
  ) {}

  get isEmpty(): boolean {
    return this.sets.length === 0;
  }

  /** Whether this code was called by a hook, which must not wait for the flush that is waiting for it. */
  get isCalling(): boolean {
    return this.running > 0 && caller.getStore() === this;
  }

  has(name: HookName): boolean {
    return this.sets.some((hooks) => hooks[name] !== undefined);
  }

  about(name: `${'before' | 'after'}${'Register' | 'Add' | 'Remove'}`, { entity, instance }: Entry): void {
    if (entity.origin !== 'user') return;
    for (const hooks of this.sets) {
      const verdict = this.invoke(hooks, name, { entity: instance });
      if (isPromise(verdict))
        throw new TypeError(`The ${name} hook cannot be async. Use a flush hook to wait for something.`);
      obey(name, verdict);
    }
  }

  async run<Name extends HookName>(name: Name, details: Details<Name>): Promise<void> {
    if (!this.has(name)) return;
    this.running++;
    try {
      for (const hooks of this.sets) obey(name, await caller.run(this, () => this.invoke(hooks, name, details)));
    } finally {
      this.running--;
    }
  }

  /** For hooks about what can no longer be prevented. */
  async notify<Name extends HookName>(name: Name, details: Details<Name>): Promise<void> {
    for (const hooks of this.sets) {
      try {
        await this.invoke(hooks, name, details);
      } catch (error) {
        this.state.settings.logger.error({ err: error }, `The ${name} hook failed.`);
      }
    }
  }

  private invoke(hooks: Hooks, name: HookName, details: object): unknown {
    const hook = hooks[name] as ((event: object) => unknown) | undefined;
    if (!hook) return undefined;
    this.state.exposed = true;
    return hook.call(hooks, { ...details, session: this.state.session });
  }
}

function obey(name: HookName, verdict: unknown): void {
  if (verdict === false && name.startsWith('before')) {
    throw new StoreweaveError('FORBIDDEN', `The ${name} hook refused this change.`);
  }
}

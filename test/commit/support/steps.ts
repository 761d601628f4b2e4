import { Commit } from '../../../src/commit/protocol/commit';

/** Steps of the protocol, each named by what is about to happen. */
export type Step = 'validate' | 'decide' | 'apply';

type Steps = Record<Step, (...parameters: unknown[]) => Promise<void>>;

/** Runs `action` once, when the next commit in this process reaches the step. */
export function beforeStep(step: Step, action: () => unknown) {
  const steps = Commit.prototype as unknown as Steps;
  const original = steps[step];
  steps[step] = async function (this: Commit, ...parameters) {
    steps[step] = original;
    await action();
    return original.apply(this, parameters);
  };
}

/** Holds the next commit that reaches the step, until it is released. */
export function holdAt(step: Step) {
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  const reached = new Promise<void>((resolve) => beforeStep(step, () => (resolve(), released)));
  return { reached, release };
}

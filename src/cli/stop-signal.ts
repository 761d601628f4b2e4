import { SetupError } from '../errors/setup-error';

/**
 * npm forwards a terminal's signal to its child, so one Ctrl-C can arrive twice within this time.
 */
const DUPLICATE_SIGNAL_MS = 1000;

/** Calls `stop` once. With `allowForceQuit`, a later Ctrl-C ends the process without waiting. */
export function onStopSignal(stop: () => void, { allowForceQuit = true } = {}): void {
  let firstAt: number | undefined;
  const handle = (signal: NodeJS.Signals): void => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      stop();
    } else if (
      allowForceQuit &&
      signal === 'SIGINT' &&
      performance.now() - firstAt > DUPLICATE_SIGNAL_MS
    ) {
      process.exit(130);
    }
  };
  process.on('SIGTERM', handle).on('SIGINT', handle);
}

/** Fires on the first Ctrl-C, so that the work can clean up. A second ends the process at once. */
export function interruption(message: string): AbortSignal {
  const controller = new AbortController();
  const names = ['SIGINT', 'SIGTERM'];
  const stop = (): void => {
    for (const name of names) process.off(name, stop);
    console.error('\nStopping and cleaning up. Interrupt again to end at once.');
    controller.abort(new SetupError(message));
  };
  for (const name of names) process.on(name, stop);
  return controller.signal;
}

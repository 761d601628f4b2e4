/** Receives Storeweave's log messages. A pino logger fits this interface. */
export interface Logger {
  /** Logs a detail that helps when diagnosing a problem. */
  debug(details: object, message: string): void;
  /** Logs a normal event. */
  info(details: object, message: string): void;
  /** Logs a problem that Storeweave can continue after. */
  warn(details: object, message: string): void;
  /** Logs a failure that needs attention. */
  error(details: object, message: string): void;
}

const ignore = (): void => undefined;

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

import { destination, pino } from 'pino';
import type { Logger } from '../../errors/logger';
import { SetupError } from '../../errors/setup-error';
import { checkOptionNames } from '../../errors/check-options';
import type { ServerConfig, ServerMode } from '../config';
import { describeError, type ErrorDescription } from './describe-error';

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'];

/**
 * JSON lines on standard output for `serve`, plain lines for `dev`, and otherwise warnings on
 * standard error.
 */
export function createLogger({ logger, logging = {} }: ServerConfig, mode: ServerMode): Logger {
  if (logger) return logger;
  checkOptionNames('logging', logging, ['level', 'requests']);
  const level = logging.level ?? (mode === 'library' ? 'warn' : 'info');
  if (!LEVELS.includes(level)) {
    throw new SetupError(`"logging.level" must be one of: ${LEVELS.join(', ')}.`);
  }
  const serializers = { error: describeError, err: describeError, cause: describeError };
  const options = {
    level,
    serializers,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  if (mode === 'dev') {
    return pino({ ...options, base: null, timestamp: false }, { write: writePlainLine });
  }
  if (mode === 'library') return pino(options, process.stderr);
  // Lines are written in batches. If nothing reads them, they are dropped once the buffer is full.
  return pino(
    options,
    destination({ sync: false, minLength: 8192, maxLength: 8 * 1024 * 1024, periodicFlush: 100 }),
  );
}

function writePlainLine(json: string): void {
  const { level, msg, error, ...details } = JSON.parse(json) as {
    level: string;
    msg: string;
    error?: ErrorDescription;
  };
  const pairs = Object.entries(details).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const line = [level === 'info' ? msg : `${level}: ${msg}`, ...pairs].join(' ');
  console.log(error ? `${line}\n${error.stack ?? error.message}` : line);
}

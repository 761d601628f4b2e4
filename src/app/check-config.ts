import { checkCommitOptions, type CommitOptions, type RetryOptions } from '../commit/options';
import { didYouMean } from '../errors/did-you-mean';
import { SetupError } from '../errors/setup-error';
import { checkOptionNames } from '../errors/check-options';
import type { StoreweaveConfig } from './config';

// These are records and not lists, so that the compiler reports an option that is missing here.
const OPTIONS: Record<keyof StoreweaveConfig, true> = {
  entities: true,
  stores: true,
  commit: true,
  changes: true,
  migrations: true,
  directory: true,
  seed: true,
  cache: true,
  mirror: true,
  hooks: true,
  sequentialLoadWarning: true,

  // The GraphQL schema.
  resolvers: true,
  typePrefixes: true,
  groupDepth: true,
  compiledOperations: true,
  lookAhead: true,
  authChecker: true,
  authMode: true,
  globalMiddlewares: true,
  container: true,
  validate: true,
  validateFn: true,
  scalarsMap: true,
  orphanedTypes: true,
  directives: true,
  pubSub: true,
  slowSubscriberMs: true,
  relay: true,
  federation: true,

  // The server.
  auth: true,
  limits: true,
  cors: true,
  trustProxy: true,
  trustedDocuments: true,
  introspection: true,
  plugins: true,
  validationRules: true,
  metrics: true,
  logging: true,
  logger: true,
  exampleQueries: true,
};

const COMMIT_OPTIONS: Record<keyof CommitOptions, true> = {
  leaseMs: true,
  lockTimeoutMs: true,
  sweepIntervalMs: true,
  idempotencyTtlMs: true,
  retry: true,
};
const RETRY_OPTIONS: Record<keyof RetryOptions, true> = {
  attempts: true,
  backoff: true,
  delayMs: true,
  maxDelayMs: true,
  jitter: true,
  timeoutMs: true,
};

/**
 * Configuration files run without a type check, and a misspelt option could leave a protection off.
 */
export function checkConfig(config: StoreweaveConfig): void {
  if (typeof config !== 'object' || config === null) {
    throw new SetupError(
      'The configuration must be an object: defineConfig({ entities, stores }).',
    );
  }
  const unknown = Object.keys(config).find((name) => !Object.hasOwn(OPTIONS, name));
  if (unknown !== undefined) {
    throw new SetupError(
      `The configuration has no option "${unknown}".${didYouMean(unknown, Object.keys(OPTIONS))}`,
    );
  }
  if (!Array.isArray(config.entities) || config.entities.length === 0) {
    throw new SetupError(
      'The configuration has no entities. List their classes: entities: [Customer, Invoice].',
    );
  }
  if (typeof config.stores !== 'object' || Object.keys(config.stores ?? {}).length === 0) {
    throw new SetupError(
      "The configuration has no stores. Name at least one: stores: { main: 'sqlite:data/main.db' }.",
    );
  }
  const commit = config.commit ?? {};
  checkOptionNames('commit', commit, Object.keys(COMMIT_OPTIONS));
  checkOptionNames('commit.retry', commit.retry ?? {}, Object.keys(RETRY_OPTIONS));
  checkOptionNames('migrations', config.migrations ?? {}, ['directory', 'backups']);
  checkCommitOptions(commit);
}

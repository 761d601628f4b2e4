/**
 * Reports a mistake in the entities, the configuration or the set-up of a store. Its message says
 * what is wrong and how to fix it.
 */
export class SetupError extends Error {
  /** Identifies the class in logs and stack traces. */
  override readonly name = 'SetupError';
}

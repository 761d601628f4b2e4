/** A mistake in the model, the configuration or a store's set-up. Its message gives the cause and the remedy. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

import { didYouMean } from './did-you-mean';
import { SetupError } from './setup-error';

/** Rejects unknown option names, since a misspelt option could silently leave a protection off. */
export function checkOptionNames(path: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) {
    throw new SetupError(`"${path}" must be an object with some of: ${known.join(', ')}.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    const remedy = didYouMean(name, known) || ` The options are: ${known.join(', ')}.`;
    throw new SetupError(`"${path}" has no option "${name}".${remedy}`);
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

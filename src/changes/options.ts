import { checkOptionNames } from '../errors/check-options';
import { SetupError } from '../errors/setup-error';

export interface ChangeFeedOptions {
  /** How long a change is kept. Default 24 hours. */
  readonly retentionMs?: number;
  /** How many changes each store keeps. Default 1,000,000. */
  readonly maxChanges?: number;
  /** How often a process with consumers looks for the changes of other processes. Default 200. */
  readonly pollMs?: number;
  /** The longest list of related rows that is recorded with a change, for read rules that follow it. Default 1,000. */
  readonly maxRelatedRows?: number;
}

const DEFAULTS: Required<ChangeFeedOptions> = {
  retentionMs: 24 * 3600 * 1000,
  maxChanges: 1_000_000,
  pollMs: 200,
  maxRelatedRows: 1000,
};

export function resolveFeedOptions(given: ChangeFeedOptions = {}): Required<ChangeFeedOptions> {
  if (typeof given !== 'object' || given === null) {
    throw new SetupError('"changes" in the configuration takes options. To record an entity, give it changes: true.');
  }
  checkOptionNames('changes', given, Object.keys(DEFAULTS));
  const entries = Object.entries(given as Record<string, number | undefined>);
  const chosen = entries.filter((entry): entry is [string, number] => entry[1] !== undefined);
  for (const [name, value] of chosen) {
    if (!(Number.isFinite(value) && value > 0)) throw new SetupError(`changes.${name} must be a number above 0.`);
  }
  return { ...DEFAULTS, ...Object.fromEntries(chosen) };
}

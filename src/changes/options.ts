import { checkOptionNames } from '../errors/check-options';
import { SetupError } from '../errors/setup-error';

/** The options of the change feed, which records the entities that have `changes: true`. */
export interface ChangeFeedOptions {
  /**
   * How long a change is kept, in milliseconds.
   *
   * @defaultValue 24 hours
   */
  readonly retentionMs?: number;
  /**
   * The number of changes that each store keeps. Older ones are removed.
   *
   * @defaultValue 1,000,000
   */
  readonly maxChanges?: number;
  /**
   * How often a server with subscribers looks for the changes of other servers, in milliseconds.
   *
   * @defaultValue 200
   */
  readonly pollMs?: number;
  /**
   * The largest number of rows of one relation that are recorded with a change, so that a read rule
   * that follows the relation can be judged as of that change.
   *
   * @defaultValue 1,000
   */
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
    throw new SetupError(
      '"changes" in the configuration takes options. To record an entity, give it changes: true.',
    );
  }
  checkOptionNames('changes', given, Object.keys(DEFAULTS));
  const entries = Object.entries(given as Record<string, number | undefined>);
  const chosen = entries.filter((entry): entry is [string, number] => entry[1] !== undefined);
  for (const [name, value] of chosen) {
    if (!(Number.isFinite(value) && value > 0)) {
      throw new SetupError(`changes.${name} must be a number above 0.`);
    }
  }
  return { ...DEFAULTS, ...Object.fromEntries(chosen) };
}

import type { Row } from '../../model/model';
import { FORMAT_VERSION, parseStored } from '../protocol/intent';

/** `aborted` is never stored (presumed abort): a decision is absent and can no longer be made. */
export type DecisionOutcome = 'committed' | 'aborted' | 'undecided';

/** The other stores that a unit prepared, by name, each with the tables that got intents. */
export type Footprint = Readonly<Record<string, readonly string[]>>;

export interface Decision {
  readonly unit: string;
  readonly committed: boolean;
  readonly footprint: Footprint;
}

export function decisionRow(
  unit: string,
  state: 'pending' | 'committed',
  footprint: Footprint,
): Row {
  return {
    id: unit,
    state,
    touchedAt: new Date(),
    body: JSON.stringify({ v: FORMAT_VERSION, footprint }),
  };
}

export function decisionOf(row: Row): Decision {
  const { footprint } = parseStored<{ v: number; footprint: Footprint }>(row.body as string);
  return { unit: row.id as string, committed: row.state === 'committed', footprint };
}

/** A unit's commit point. The owner opens it before the first prepare, and then ends it one way. */
export interface OpenDecision {
  /** Throws `COMMIT_UNKNOWN` if the commit failed in a way that may still have taken effect. */
  commit(): Promise<void>;
  abort(): Promise<void>;
}

import type { Row } from '../../model/model';
import { FORMAT_VERSION, parseStored } from '../protocol/intent';

/** `aborted` is never stored: it is the absence of a decision that can no longer be made. */
export type DecisionOutcome = 'committed' | 'aborted' | 'undecided';

/** The other stores that a unit prepared, by name, each with the tables that got intents. */
export type Footprint = Readonly<Record<string, readonly string[]>>;

export interface Decision {
  readonly unit: string;
  readonly committed: boolean;
  readonly footprint: Footprint;
}

export function decisionRow(unit: string, state: 'pending' | 'committed', footprint: Footprint): Row {
  return { id: unit, state, touchedAt: new Date(), body: JSON.stringify({ v: FORMAT_VERSION, footprint }) };
}

export function decisionOf(row: Row): Decision {
  const { footprint } = parseStored<{ v: number; footprint: Footprint }>(row.body as string);
  return { unit: row.id as string, committed: row.state === 'committed', footprint };
}

/** The commit point of one unit, as its owner holds it from before the first prepare. */
export interface OpenDecision {
  /** Throws `COMMIT_UNKNOWN` when it may have taken effect. */
  commit(): Promise<void>;
  abort(): Promise<void>;
}

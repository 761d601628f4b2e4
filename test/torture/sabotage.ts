import { createRequire } from 'node:module';

export type Sabotage = 'recovery' | 'validation' | 'trial';

/** Breaks the built package inside one server, to show that the checker notices. The product has no such switch. */
export function sabotage(part: Sabotage) {
  const load = createRequire(__filename);
  if (part === 'recovery') {
    load('../../dist/commit/recovery/recovery.js').Recovery.prototype.outcomeOf = async () => 'undecided';
  } else if (part === 'trial') {
    load('../../dist/commit/protocol/record-branch.js').RecordBranch.prototype.trial = async () => undefined;
  } else {
    load('../../dist/unit-state/read-set.js').ReadSet.prototype.record = (
      _in: unknown,
      _query: unknown,
      reading: unknown,
    ) => reading;
  }
}

import { createRequire } from 'node:module';

export type Sabotage = 'recovery' | 'validation' | 'trial';

/** For each part, the method of the built package to replace, and what it does instead. */
const PATCHES: Record<
  Sabotage,
  [file: string, type: string, method: string, (...args: unknown[]) => unknown]
> = {
  recovery: ['commit/recovery/recovery', 'Recovery', 'outcomeOf', async () => 'undecided'],
  trial: ['commit/protocol/record-branch', 'RecordBranch', 'trial', async () => undefined],
  validation: [
    'unit-state/read-set',
    'ReadSet',
    'record',
    (_participant, _query, reading) => reading,
  ],
};

/**
 * Breaks the built package inside one server, to show that the checker notices. The product has no
 * such switch.
 */
export function sabotage(part: Sabotage) {
  const [file, type, method, replacement] = PATCHES[part];
  const { prototype } = createRequire(__filename)(`../../dist/${file}.js`)[type];
  if (!(method in prototype)) {
    throw new Error(`${type}.${method} is gone, so replacing it would break nothing.`);
  }
  prototype[method] = replacement;
}

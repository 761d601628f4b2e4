import type { SweepResult } from '../commit/recovery/sweeper';

/** A sentence for each unit that is still unsettled, and for each store that could not be searched. */
export function sweepProblems({ unsettled, failures }: SweepResult): string[] {
  return [
    ...failures.map(({ store, problem }) => `${store}: could not be searched. ${problem}`),
    ...unsettled.map(({ unit, store, ageMs, problem = 'Its owner is still at work.' }) => {
      return `${store}: unit ${unit} has been unsettled for ${Math.round(ageMs / 1000)} s. ${problem}`;
    }),
  ];
}

import type { StuckWrite } from '../commit/recovery/stuck-writes';
import type { SweepResult, UnsettledUnit } from '../commit/recovery/sweeper';

const MAX_SHOWN_CHARACTERS = 300;

/**
 * A paragraph for each unit that is still unsettled, and for each store that could not be searched.
 */
export function sweepProblems({ unsettled, failures }: SweepResult): string[] {
  return [
    ...failures.map(({ store, problem }) => `${store}: could not be searched. ${problem}`),
    ...unsettled.map(describeUnit),
  ];
}

export function describeWrite(
  { entity, row, values, problem }: StuckWrite,
  maxCharacters = Infinity,
): string {
  const cut = (text: string): string =>
    text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text;
  return `  ${entity} ${cut(row)}: ${problem}\n    The write: ${cut(values)}`;
}

function describeUnit({ unit, store, ageMs, problem, stuck }: UnsettledUnit): string {
  const head = `${store}: unit ${unit} has been unsettled for ${Math.round(ageMs / 1000)} s.`;
  if (!stuck) {
    return `${head} ${problem ?? 'Nothing is known to refuse it: its owner is slow, or has died.'}`;
  }
  return [
    `${head} It is committed, but these writes cannot be applied:`,
    ...stuck.map((write) => describeWrite(write, MAX_SHOWN_CHARACTERS)),
    `  Remove the cause, or give these writes up with "storeweave recover --discard ${unit}".`,
  ].join('\n');
}

import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { quotientOf, whole } from './figures';

export const SCENARIOS = [
  'A',
  'B',
  'C',
  'D',
  'access',
  'spread',
  'unit',
  'startup',
  'scale',
  'large-unit',
  'memory',
] as const;

export type ScenarioName = (typeof SCENARIOS)[number];

export interface Turn {
  readonly requests: number;
  readonly perSecond: number;
  readonly p99Ms: number;
  /** The server process's CPU time for each request. */
  readonly cpuMicros: number;
  readonly errors: number;
}

/** An entrant's results: medians over its turns, except for peak memory and total errors. */
export interface Standing extends Omit<Turn, 'requests'> {
  readonly id: string;
  readonly name: string;
  readonly peakMegabytes: number;
  readonly turns: Turn[];
}

export interface Race {
  readonly title: string;
  readonly standings: Standing[];
}

export interface Target {
  readonly label: string;
  readonly value: number;
  readonly unit: string;
  readonly atLeast?: number;
  readonly atMost?: number;
  /** The number of failed requests. Any failure misses the target. */
  readonly errors?: number;
  /** Marks a stretch goal, which is reported but is not required. */
  readonly isGoal?: boolean;
}

export interface Findings {
  readonly targets: Target[];
  readonly races?: Race[];
  /** Headings, then rows. */
  readonly table?: string[][];
}

export interface Result extends Findings {
  readonly scenario: ScenarioName;
  readonly ranAt: string;
  readonly tookSeconds: number;
  /** Hardware, versions and the lengths of the rounds, in words. */
  readonly setting: string;
}

export function isMet({
  value,
  atLeast = -Infinity,
  atMost = Infinity,
  errors = 0,
}: Target): boolean {
  return errors === 0 && value !== null && value >= atLeast && value <= atMost;
}

/** How many times as fast as `other` the leader is, by the medians that their table shows. */
export function speedRatio(leader: Standing, other: Standing): number {
  return quotientOf(whole(leader.perSecond), whole(other.perSecond));
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

export function saveResult(folder: string, result: Result): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, `${result.scenario}.json`), `${JSON.stringify(result, null, 2)}\n`);
}

/** The latest result of each scenario that has one. */
export function savedResults(folder: string): Result[] {
  const files = SCENARIOS.map((name) => join(folder, `${name}.json`)).filter((file) =>
    existsSync(file),
  );
  return files.map((file) => JSON.parse(readFileSync(file, 'utf8')) as Result);
}

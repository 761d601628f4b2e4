import { whole } from './figures';
import { isMet, type Race, type Result, speedRatio, type Target } from './results';

function table([headings = [], ...rows]: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

function verdict(target: Target): string {
  if (isMet(target)) return 'Met';
  if (target.errors) return `**Missed**: ${target.errors} errors`;
  return target.isGoal ? 'Not reached (a goal)' : '**Missed**';
}

function targetTable(targets: Target[]): string {
  return table([
    ['Measure', 'Reached', 'Target', 'Verdict'],
    ...targets.map((target) => [
      target.label,
      Number(target.value).toFixed(target.unit === ' MB' ? 0 : 2) + target.unit,
      (target.atLeast === undefined ? `at most ${target.atMost}` : `at least ${target.atLeast}`) +
        target.unit,
      verdict(target),
    ]),
  ]);
}

function raceTable({ title, standings }: Race): string {
  const [leader] = standings;
  if (!leader) return '';
  return table([
    [title, 'Requests/s', `${leader.name} ÷ this`, 'p99', 'CPU/request', 'Peak memory', 'Errors'],
    ...standings.map((standing) => [
      standing.name,
      whole(standing.perSecond),
      standing === leader ? '' : `${speedRatio(leader, standing).toFixed(2)}×`,
      `${standing.p99Ms.toFixed(1)} ms`,
      `${whole(standing.cpuMicros)} µs`,
      `${whole(standing.peakMegabytes)} MB`,
      String(standing.errors),
    ]),
  ]);
}

export function targetsOf(results: Result[]): string {
  return targetTable(results.flatMap((result) => result.targets));
}

export function detailsOf(results: Result[]): string {
  return results
    .flatMap(({ races = [], table: rows }) => [
      ...races.map(raceTable),
      ...(rows ? [table(rows)] : []),
    ])
    .join('\n\n');
}

/** One sentence when all the results share a setting, and otherwise one for each. */
export function settingOf(results: Result[]): string {
  const settings = [...new Set(results.map((result) => result.setting))];
  if (settings.length === 1) return `Measured with ${settings[0]}.`;
  const scenariosOf = (setting: string): string =>
    results
      .flatMap((result) => (result.setting === setting ? `\`${result.scenario}\`` : []))
      .join(', ');
  return settings.map((setting) => `- ${scenariosOf(setting)}: ${setting}.`).join('\n');
}

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../harness/options';
import { chartOf } from './chart';
import { detailsOf, settingOf, targetsOf, tidy } from './markdown';
import { type Result, savedResults, SCENARIOS } from './results';

const CHARTED = ['A', 'B', 'C', 'D', 'spread', 'unit'];

function chart(results: Result[]): string {
  return chartOf(results.flatMap(({ scenario, races = [] }) => (CHARTED.includes(scenario) ? races : [])));
}

/** Writes report.md and chart.svg for all the results in the folder. */
export async function writeReport(folder: string): Promise<void> {
  const results = savedResults(folder);
  const parts = [settingOf(results), targetsOf(results), '![Requests a second](chart.svg)', detailsOf(results)];
  writeFileSync(join(folder, 'report.md'), await tidy(parts.join('\n\n')));
  writeFileSync(join(folder, 'chart.svg'), chart(results));
}

/** Rewrites the chart, and each part of the manual's page between `<!-- bench: NAMES -->` and `<!-- end -->`. */
export async function publish(folder: string): Promise<void> {
  const results = savedResults(folder);
  if (results.length === 0) throw new Error(`There are no results in ${folder}. Run npm run bench first.`);
  const absent = SCENARIOS.filter((name) => !results.some(({ scenario }) => scenario === name));
  const summary = [
    settingOf(results),
    '![Requests a second for each workload and server](performance.svg)',
    targetsOf(results),
    absent.length > 0 ? `Not measured: ${absent.map((name) => `\`${name}\``).join(', ')}.` : '',
  ];
  const contentOf = (names: string[]): string =>
    names.includes('summary')
      ? summary.join('\n\n')
      : detailsOf(results.filter(({ scenario }) => names.includes(scenario))) || 'Not measured.';
  const page = join(root, 'docs/performance.md');
  const text = readFileSync(page, 'utf8').replace(
    /(<!-- bench: (.+?) -->)[^]*?(<!-- end -->)/g,
    (_, start: string, names: string, end: string) => [start, contentOf(names.split(' ')), end].join('\n\n'),
  );
  writeFileSync(page, await tidy(text));
  writeFileSync(join(root, 'docs/performance.svg'), chart(results));
  console.error(`Rewrote docs/performance.md and docs/performance.svg from ${results.length} results.`);
}

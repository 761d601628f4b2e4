import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format } from 'prettier';
import { root } from '../harness/options';
import { CHARTED, chartOf } from './chart';
import { detailsOf, settingOf, targetsOf } from './markdown';
import { chartOfPage, pageWith } from './page';
import { savedResults } from './results';

export function tidy(markdown: string): Promise<string> {
  return format(markdown, { parser: 'markdown' });
}

/** Writes report.md and chart.svg for all the results in the folder. */
export async function writeReport(folder: string): Promise<void> {
  const results = savedResults(folder);
  const parts = [
    settingOf(results),
    targetsOf(results),
    '![Requests a second](chart.svg)',
    detailsOf(results),
  ];
  const charted = results.flatMap(({ scenario, races = [] }) =>
    CHARTED.includes(scenario) ? races : [],
  );
  writeFileSync(join(folder, 'report.md'), await tidy(parts.join('\n\n')));
  writeFileSync(join(folder, 'chart.svg'), chartOf(charted));
}

/** Puts the results in the folder into the manual's page, and redraws its chart. */
export async function publish(folder: string): Promise<void> {
  const results = savedResults(folder);
  if (results.length === 0) {
    throw new Error(`There are no results in ${folder}. Run npm run bench first.`);
  }
  const file = join(root, 'docs/performance.md');
  const page = await tidy(pageWith(readFileSync(file, 'utf8'), results));
  writeFileSync(file, page);
  writeFileSync(join(root, 'docs/performance.svg'), chartOfPage(page));
  const names = results.map(({ scenario }) => scenario).join(', ');
  console.error(`Rewrote the tables of ${names} in docs/performance.md, and docs/performance.svg.`);
}

// The generated parts of docs/performance.md. Each scenario has one, from `<!-- bench: NAME -->` to
// `<!-- end -->`.
import { type BarGroup, chartOf, CHARTED } from './chart';
import { detailsOf, settingOf } from './markdown';
import type { Result } from './results';

function partOf(scenario: string): RegExp {
  return new RegExp(`(?<=<!-- bench: ${scenario} -->)[^]*?(?=<!-- end -->)`);
}

/**
 * Replaces the tables and the setting of each scenario that has a result, and leaves the others.
 */
export function pageWith(page: string, results: Result[]): string {
  return results.reduce((text, result) => {
    const part = partOf(result.scenario);
    if (!part.test(text)) throw new Error(`The page has no "<!-- bench: ${result.scenario} -->".`);
    return text.replace(part, () => `\n\n${detailsOf([result])}\n\n_${settingOf([result])}_\n\n`);
  }, page);
}

/**
 * Draws the chart from the page's tables, since only they include the scenarios that were not
 * rerun.
 */
export function chartOfPage(page: string): string {
  const tables = CHARTED.flatMap(
    (scenario) =>
      partOf(scenario)
        .exec(page)?.[0]
        .match(/(^\|.*\n)+/gm) ?? [],
  );
  return chartOf(tables.map(barGroupOf));
}

function barGroupOf(table: string): BarGroup {
  const [headings = [], , ...rows] = table.trim().split('\n').map(cellsOf);
  return {
    title: headings[0] ?? '',
    standings: rows.map(([name = '', rate = '']) => ({
      name,
      perSecond: Number(rate.replaceAll(',', '')),
    })),
  };
}

function cellsOf(line: string): string[] {
  return line
    .split('|')
    .slice(1, -1)
    .map((cell) => cell.trim());
}

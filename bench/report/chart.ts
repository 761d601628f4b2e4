import type { ScenarioName } from './results';

export const CHARTED: readonly ScenarioName[] = ['A', 'B', 'C', 'D', 'spread', 'unit'];

export interface BarGroup {
  readonly title: string;
  readonly standings: readonly { readonly name: string; readonly perSecond: number }[];
}

const WIDTH = 760;
const LABELS = 230;
const BARS = WIDTH - LABELS - 20;
const LINE = 20;

/** Draws each group to the scale of its fastest server. The figures are left to the tables. */
export function chartOf(groups: readonly BarGroup[]): string {
  const shapes = [
    `<text x="12" y="24" font-size="15" font-weight="bold">Throughput, relative to the fastest server in each group</text>`,
  ];
  let y = 34;
  for (const { title, standings } of groups) {
    y += LINE + 6;
    shapes.push(`<text x="12" y="${y}" font-weight="bold">${title}</text>`);
    const fastest = Math.max(1, ...standings.map((standing) => standing.perSecond));
    for (const { name, perSecond } of standings) {
      y += LINE;
      const width = Math.round((BARS * perSecond) / fastest);
      shapes.push(
        `<text x="${LABELS - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y - 12}" width="${width}" height="15" fill="${name === 'Storeweave' ? '#1f6feb' : '#afb8c1'}"/>`,
      );
    }
  }
  const height = y + LINE;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
